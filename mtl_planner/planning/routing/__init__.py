"""Long tours and patrols, as a choice of the order of stops, many partial tours at a time."""
