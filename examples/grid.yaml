# A grid world. Fetch the key before passing the door, and be at the goal within 20 steps.
grid:
  rows:
    - '...#...'
    - '...#...'
    - '.......'
    - '...#...'
start: [0, 0]
regions:
  key: {cells: [[0, 3]]}
  door: {cells: [[3, 1]]}
  goal: {cells: [[6, 3]]}
mission: '(!door U key) & F[0,20] goal'
