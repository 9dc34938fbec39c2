"""From a scenario to a verified plan, by mixed-integer programming or by search."""
