"""`timing: smooth`: from the lattice's route to a path that a robot can drive as it is timed."""
