"""From a request to a trajectory: the planning process, margins and waypoints."""
