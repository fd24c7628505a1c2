"""Experiments over many runs, and the tables that they write. `crossway study NAME` runs the module of that name."""
