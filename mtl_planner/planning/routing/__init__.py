"""Long missions as routing problems: find an order of the stops first, and then prove it."""
