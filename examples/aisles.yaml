# Traffic goes round the workshop: east through the middle door, and west through the top one.
map: workshop_map.yaml
robot: {radius: 0.18, speed: 0.5}
timing: smooth
start: [0.875, 0.875]
regions:
  dock: {box: [0.5, 0.5, 1.25, 1.25]}
  pick: {box: [7.25, 0.5, 8.25, 1.5]}
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]]}
  eastbound: {box: [3.5, 2.5, 5.5, 3.7], one_way: 0}
  westbound: {box: [3.5, 4.4, 5.5, 5.6], one_way: 3.14}
rules: G !wet
mission: F[0,60s] (pick & F[0,60s] dock)
