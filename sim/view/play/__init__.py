"""What makes the picture move and answer: playback, the simulation's thread, and the controls."""
