"""The scenario that every recorded world is read into: lanelets with their rules, records, and the ego's course."""
