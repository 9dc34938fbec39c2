"""The flow problem lifted by the state of the formula, where it is a shortest path."""
