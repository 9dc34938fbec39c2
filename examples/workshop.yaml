# Two rooms joined by three doors. The nearest door is behind a wet floor.
map: workshop_map.yaml
cell_size: 0.25
robot: {radius: 0.18, speed: 0.5}
timing: smooth
start: [0.875, 0.875]
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}
  pick: {box: [7.25, 0.5, 8.25, 1.5]}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  scan: {circle: [7.9, 5.1, 0.5]}
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]]}
  middle_door: {box: [4.3, 2.5, 4.7, 3.7]}
mission: 'F[0,60s] (pick & F[0,45s] drop) & G !wet'
