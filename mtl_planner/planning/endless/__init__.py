"""Missions with no end. A plan is a prefix, and then a lap that is repeated for ever."""
