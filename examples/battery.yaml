# The workshop, for a robot with a small battery and room for two loads.
map: workshop_map.yaml
robot:
  radius: 0.18
  speed: 0.5
  capacity: 2
  battery: {level: 0.5, reserve: 0.2, range: 60, charge_time: 1min}
timing: smooth
start: [0.875, 0.875]
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25], charger: true}
  pick: {box: [7.25, 0.5, 8.25, 1.5]}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  scan: {circle: [7.9, 5.1, 0.5]}
signals:
  box_on: {at: pick, takes: 3s, load: 1}
  box_off: {at: drop, takes: 3s, load: -1}
  crate_on: {at: scan, takes: 3s, load: 1}
  crate_off: {at: drop, takes: 3s, load: -1}
mission: F (pick & F (drop & F scan))
