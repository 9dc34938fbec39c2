# A long robot in the workshop. It is parked along the wall, and its whole body keeps dry.
map: workshop_map.yaml
robot:
  footprint: [[0.55, 0.28], [0.55, -0.28], [-0.35, -0.28], [-0.35, 0.28]]
  speed: 0.5
timing: smooth
start: [1.2, 0.5, 3.14]
regions:
  pick: {box: [7.25, 0.5, 8.25, 1.5], heading: 1.57}
  drop: {box: [0.5, 4.5, 1.5, 5.5]}
  wet: {polygon: [[2.7, 0.1], [5.4, 0.1], [5.2, 1.9], [3.2, 2.1]], whole_body: true}
mission: 'F[0,60s] (pick & F[0,45s] drop) & G !wet'
