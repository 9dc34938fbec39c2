# The workshop for a shift of orders: rules that always hold, and no mission of its own.
map: workshop_map.yaml
cell_size: 0.25
robot: {radius: 0.18, speed: 0.5}
timing: smooth
start: [0.875, 0.875]
start_time: '22:00'
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}
  pick: {box: [7.25, 0.5, 8.25, 1.5]}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  scan: {circle: [7.9, 5.1, 0.5]}
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]]}
  doors: {box: [4.1, 2.4, 4.9, 5.7]}
signals:
  doors_open: true
  alarm: false
  loaded: {at: pick, takes: 5s}
  unloaded: {at: drop, takes: 5s}
rules:
  - G !wet
  - G (doors -> doors_open)
  - G (alarm -> F[0,45s] scan)
