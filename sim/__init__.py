"""The Crossway application: road, drivers, prediction, loop, recording, window, studies and command line."""
