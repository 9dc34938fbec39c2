"""Help for the operator: why a mission fails, what it says, and how its plan unfolds."""
