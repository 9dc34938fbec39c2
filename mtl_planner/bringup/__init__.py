"""What each launch file starts, worked out without ROS. `ros/launching.py` then starts it."""
