"""Readers of recorded traffic: Argoverse 2 scenes, and Lanelet2 maps with their tracks as CSV."""
