"""Simulated robots and sites, and the trials that run missions on them. No ROS in here."""
