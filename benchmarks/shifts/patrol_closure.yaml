map: ../maps/depot.yaml
cell_size: 0.25
robot: {radius: 0.22, speed: 0.5}
start: [2.1, 2.1]
regions:
  s0:
    box: [18.275, 12.775, 19.475, 13.975]
  s1:
    box: [26.775, 8.525, 27.975, 9.725]
  s2:
    box: [7.275, 6.275, 8.475, 7.475]
  dock:
    box: [1.5, 1.5, 2.7, 2.7]
  strip:
    box: [13, 0, 14, 16]
mission: G[0,1200] F[0,450] s0 & G[0,1200] F[0,450] s1 & G[0,1200] F[0,450] s2 & G[200,330]
  !strip & G[700,830] !strip
