map: ../maps/warehouse.yaml
cell_size: 0.25
robot: {radius: 0.3, speed: 0.5}
start: [0.03, 0.1]
regions:
  dock:
    box: [-0.6, -0.5, 0.4, 0.5]
  a:
    box: [-6.1, -15.0, -5.1, -14.0]
  b:
    box: [1.9, -20.0, 2.9, -19.0]
  c:
    box: [9.9, -10.0, 10.9, -9.0]
  d:
    box: [9.9, 13.0, 10.9, 14.0]
  e:
    box: [-0.1, 22.0, 0.9, 23.0]
  f:
    box: [-13.1, 1.0, -12.1, 2.0]
  aisle:
    box: [-1.1, -12.0, 4.9, -10.0]
mission: (!b U[0,400] d) & F[0,400] b & G[0,400] !aisle & F[500,500] dock
