"""The way into the compiled inner loops. Each `.cpp` file lies beside the Python that calls it."""
