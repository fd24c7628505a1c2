"""The closed loop, which knows no clock and no window."""
