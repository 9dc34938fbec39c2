"""Find plans by one neighbourhood search over tours, which the mission's own automata judge."""
