# A transition system. The robot can wait only where a state has a self-loop.
graph:
  edges:
    - [dock, dock, 0]
    - [dock, hall, 2]
    - [hall, dock, 2]
    - [hall, lab, 3]
    - [lab, lab, 0]
    - [lab, store, 1]
    - [store, hall, 1]
start: dock
regions:
  home: {states: [dock]}
  work: {states: [lab]}
mission: 'F[0,4] (G[0,2] work & F[0,6] home)'
