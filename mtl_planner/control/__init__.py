"""Driving a trajectory: the tracker, braking, and legs for Nav2."""
