"""Carry a mission out: plan with margins, follow, monitor and replan. No ROS in here."""
