"""The `mtl-planner` command: a thin shell over the library, with plots."""
