"""Lanes, routes over them, the junction builder, and the geometry of cars on them."""
