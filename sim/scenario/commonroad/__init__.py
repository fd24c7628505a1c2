"""CommonRoad files, read into plain data with a road and a route."""
