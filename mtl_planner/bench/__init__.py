"""The benchmark: its cases, how they are measured, and the report."""
