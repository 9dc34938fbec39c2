map: maps/100by100_20.yaml
cell_size: 0.25
robot: {radius: 0.3, speed: 0.5}
start: [1.1, 1.1]
regions:
  a: {box: [90, 9, 91, 10]}
  b: {box: [88, 92, 89, 93]}
  c: {box: [8, 78, 9, 79]}
  d: {box: [46, 50, 47, 51]}
mission: F[0,3000] a & F[0,3000] b & F[0,3000] c & F[0,3000] d
