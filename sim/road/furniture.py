"""What our own junction has besides its lanes: right of way, signs, lights, crosswalks and buildings."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from planner.arrays import Floats
from planner.route import Route
from sim.road.compass import ARMS, CORNERS, TURNS, Arm, Corner, Turn, arc, exit_arm, placed
from sim.road.lanes import Crosswalk, Phase, StopLine

Control = Literal["none", "right_before_left", "priority", "all_way_stop", "lights"]
CONTROLS: tuple[Control, ...] = get_args(Control)

PAVEMENT = 2.2
ZEBRA, SETBACK = 2.0, 5.0
"""From where an arm begins to the middle of its crosswalk, and to the stop line behind that."""
_BLOCK = 60.0
"""A building reaches this far from the centre."""
_WALKING_TIME, _LEAST_WALK = 8.0, 0.3
"""The walkers' green ends this many seconds before the drivers', but lasts at least this share of it."""


@dataclass(frozen=True)
class Furniture:
    control: Control = "none"
    main: tuple[Arm, ...] = ()
    """The arms that have priority, or green first."""
    speed_limit: float | None = None
    crosswalks: tuple[Arm, ...] = ()
    buildings: tuple[Corner, ...] = ()
    trucks: bool = False

    def setback(self, arm: Arm) -> float:
        """How much further out than otherwise the junction begins on this arm."""
        return SETBACK if arm in self.crosswalks else 0.0

    def yields_to(self, arms: tuple[Arm, ...], arm: Arm, turn: Turn) -> tuple[str, ...]:
        """Among equals, traffic from the right goes first, and oncoming traffic before a left turn."""
        if self.control in ("none", "all_way_stop"):
            return ()

        def goes_first(other: Arm, its_turn: Turn) -> bool:
            if self.control != "right_before_left" and (other in self.main) != (arm in self.main):
                return self.control == "priority" and other in self.main
            oncoming = other == exit_arm(arm, "straight")
            return other == exit_arm(arm, "right") or (oncoming and turn == "left" != its_turn)

        ways = [(other, each) for other in arms if other != arm for each in TURNS if exit_arm(other, each) in arms]
        return tuple(f"{other}_{each}" for other, each in ways if goes_first(other, each))

    def stop_line(self, arm: Arm, station: float) -> StopLine | None:
        if self.control == "lights":
            return StopLine(f"{arm}_in", station, "light", arm)
        if self.control == "all_way_stop":
            return StopLine(f"{arm}_in", station, "all_way_stop")
        minor = self.control == "priority" and arm not in self.main
        return StopLine(f"{arm}_in", station, "give_way") if minor else None

    def crosswalk(self, arm: Arm, reach: float, kerb: float) -> Crosswalk:
        start, end = placed(arm, [(-kerb, -reach - ZEBRA), (kerb, -reach - ZEBRA)]).tolist()
        return Crosswalk(tuple(start), tuple(end), light=f"{arm}_walk" if self.control == "lights" else "")

    def phases(
        self, arms: tuple[Arm, ...], time: float, green: float, amber: float, all_red: float
    ) -> dict[str, Phase]:
        """The main arms and the others take turns. Walkers cross an arm while the other group has green."""
        if self.control != "lights":
            return {}
        turns, since = divmod(time + 1e-9, green + amber + all_red)
        running: Phase = "green" if since < green else "amber" if since < green + amber else "red"
        served = {arm for arm in arms if (arm in self.main) == (turns % 2 == 0)}
        walk: Phase = "green" if since < max(green - _WALKING_TIME, _LEAST_WALK * green) else "red"
        lights: dict[str, Phase] = {arm: running if arm in served else "red" for arm in arms}
        return lights | {f"{arm}_walk": "red" if arm in served else walk for arm in self.crosswalks}


def building(corner: Corner, reach: float, kerb: float) -> Floats:
    """Up to the pavement, with its corner cut off where the kerb bends."""
    wall = kerb + PAVEMENT
    nose = [(wall, -reach), (reach, -wall)] if reach > wall else [(wall, -wall)]
    return placed(ARMS[(CORNERS.index(corner) + 1) % 4], [*nose, (_BLOCK, -wall), (_BLOCK, -_BLOCK), (wall, -_BLOCK)])


def footpath(arm: Arm, side: Arm, reach: float, kerb: float, approach: float, aside: float) -> Route:
    """At least `approach` metres along the pavement on one side of an arm, then over its crosswalk.

    The route's one junction runs from kerb to kerb. `aside` is from the middle of the crosswalk, to the right.
    """
    radius, path, y = 0.5, kerb + PAVEMENT - 0.4, -reach - ZEBRA + aside * (1 if side == exit_arm(arm, "right") else -1)
    bend = arc((path - radius, y - radius), radius, 0, 90, 7)
    points = np.concatenate([[(path, y - radius - approach - 1)], bend, [(-kerb - PAVEMENT + 0.3, y)]])
    route = Route(placed(arm, points if side == exit_arm(arm, "right") else points * [-1, 1]))
    far_kerb = route.length - PAVEMENT + 0.3
    return Route(route.points, junctions=((far_kerb - 2 * kerb, far_kerb),))
