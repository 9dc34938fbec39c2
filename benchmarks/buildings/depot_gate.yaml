map: ../maps/depot.yaml
cell_size: 0.25
robot: {radius: 0.22, speed: 0.5}
start: [2.1, 2.1]
regions:
  dock:
    box: [1.5, 1.5, 2.5, 2.5]
  pick:
    box: [26.0, 12.0, 27.0, 13.0]
  drop:
    box: [27.5, 1.5, 28.5, 2.5]
  scan:
    box: [10.0, 13.0, 11.0, 14.0]
  bay:
    box: [17.0, 8.5, 18.0, 9.5]
  wet:
    box: [9.0, 0.0, 12.0, 10.0]
  gate:
    box: [20.0, 0.0, 21.0, 15.0]
mission: G[0,120] !gate & F[0,170] drop & F[0,90] scan
