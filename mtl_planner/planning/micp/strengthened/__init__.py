"""The method `edge_flow`: the paper's program, presolved and given a tighter relaxation."""
