"""What the robot senses: scans, obstacles, its pose, and how far to trust that."""
