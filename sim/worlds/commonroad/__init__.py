"""CommonRoad scenarios: a map of lanelets, recorded cars, and a start and a goal for the ego."""
