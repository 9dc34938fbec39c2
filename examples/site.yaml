# The workshop at work: a slow zone, signals from outside, and a task.
map: workshop_map.yaml
cell_size: 0.25
robot: {radius: 0.18, speed: 0.5}
timing: smooth
start: [0.875, 0.875]
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}
  pick: {box: [7.25, 0.5, 8.25, 1.5], heading: 1.57}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  scan: {circle: [7.9, 5.1, 0.5]}
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]], speed_limit: 0.25}
  middle_door: {box: [4.3, 2.5, 4.7, 3.7]}
signals:
  battery_low: false
  door_open: true
  call: false
  loaded: {at: pick, takes: 10s}
mission: 'F[0,60s] (done(loaded) & F[0,45s] drop)'
