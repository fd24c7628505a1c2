"""The parts around the map. Each draws one area from a Shot and a View."""
