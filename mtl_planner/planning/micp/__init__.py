"""Mixed-integer programs for a mission: encodings, one sparse model, and solvers."""
