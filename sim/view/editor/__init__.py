"""The scenario editor. It borrows the window's drawing, and hands the window a scenario to play."""
