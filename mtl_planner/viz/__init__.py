"""Pictures of worlds and plans, drawn with matplotlib."""
