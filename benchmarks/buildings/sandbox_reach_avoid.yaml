map: ../maps/tb3_sandbox.yaml
cell_size: 0.2
robot: {radius: 0.11, speed: 0.5}
start: [-1.9, -0.5]
regions:
  dock:
    box: [-2.2, -0.8, -1.6, -0.2]
  north:
    box: [-0.4, 1.6, 0.4, 2.2]
  south:
    box: [-0.4, -2.2, 0.4, -1.6]
  east:
    box: [1.6, 0.2, 2.0, 0.8]
  middle:
    box: [-0.8, -0.8, 0.8, 0.8]
mission: '!middle U[0,40] east'
