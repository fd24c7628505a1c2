"""Lanes, routes over them, the junction builder, and the geometry of cars on them."""

from sim.road.lanes import Crosswalk, Lane, Marking, Road, StopLine

__all__ = ["Crosswalk", "Lane", "Marking", "Road", "StopLine"]
