"""Still figures for print, drawn with matplotlib: the map, a run's summary, and the studies' plots."""
