"""Each back end loads a program, solves it and maps the status. It imports its library late."""
