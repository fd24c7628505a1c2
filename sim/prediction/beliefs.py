"""A Bayes filter over one road user's modes: how well each explains the motion that was seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from planner import DT, Car, Mode, Noise, Route
from sim.perception.modes import follows
from sim.perception.tracker import CREEPING, gain
from sim.traffic import drivers
from sim.traffic.encounters import bend

ACCEL_ERROR, OFFSET_ERROR, HEADING_ERROR = 1.0, 0.4, 0.12
"""How far a driver strays from its mode: m/s², m and rad."""
_STEERING_AWAY = 0.15
"""Offset times angle, as with half a metre and 0.3 rad."""
_WAVERING = 0.12
"""m/s sideways that mean nothing."""
_GIVEN_UP = 1.5
"""Seconds of unexplained motion after which a car's modes are no longer predicted."""
_TAILS = 4
"""Degrees of freedom of the Student likelihood, so that one odd tick settles nothing."""
_PERSISTS = 0.5
"""A stranger's acceleration strays in the same way for about so many seconds, whose ticks together count as one."""
_RETURN = 3.0
"""A mode that has left needs this many times the threshold to come back, so that it does not flicker."""
_LEAST_PRIOR = 1e-3
_SURPRISING = 1.2
"""Standard deviations by which the best mode must miss for the motion to count as unexplained."""


@dataclass
class Hypothesis:
    mode: Mode
    speed: float
    """The car's speed, filtered on the assumption that this is its mode."""
    station: float = 0.0
    offset: float = 0.0
    turned: float = 0.0
    """The car's heading less the route's."""
    rate: float = 0.0
    """Of the offset, filtered."""
    drift: float = 0.0
    """As much of that as is more than wavering, and shows in the heading too."""
    straight: bool = True
    """Whether the car is on a plain stretch of the route."""
    evidence: float = 1.0
    """Belief over prior."""
    plausible: bool = True
    accel_range: Sequence[float] = (-drivers.HARDEST_BRAKING, drivers.ACCEL)
    """What this mode does next. It is a range because the modes of the other cars are uncertain."""

    @property
    def on_route(self) -> bool:
        return follows(self.offset, self.turned)

    @property
    def keeps_to_route(self) -> bool:
        """False as soon as the car plainly steers away."""
        return self.on_route and self.offset * self.turned < _STEERING_AWAY

    @property
    def belief(self) -> float:
        return max(self.mode.prior, _LEAST_PRIOR) * self.evidence

    def is_open(self, speed: float) -> bool:
        """Whether a car at this speed could still take up the mode: it can yet brake for the bend, and hold it."""
        start, end, fastest = bend(self.mode.route, drivers.HARD_BRAKING)
        can_turn = self.station > end or speed**2 - fastest**2 <= 2 * drivers.HARD_BRAKING * max(
            start - self.station, 0
        )
        return self.mode.prior > 0 and self.keeps_to_route and can_turn


@dataclass
class Belief:
    car: Car
    hypotheses: list[Hypothesis] = field(default_factory=list)
    waited: float = 0.0
    surprise: float = 0.0
    """How far the best mode has lately missed, in standard deviations."""
    unexplained: float = 0.0
    """Seconds for which no mode has fitted."""
    sightings: int = 1

    @property
    def stranger(self) -> bool:
        """Whether its modes come from the map."""
        return any(each.mode.conduct == "heedless" for each in self.hypotheses)

    @property
    def given_up(self) -> bool:
        """A stranger's modes take on its speed anew at each tick, so only leaving their routes ends them."""
        if self.unexplained < _GIVEN_UP:
            return False
        return not (self.stranger and any(each.plausible and each.keeps_to_route for each in self.hypotheses))

    def shares(self) -> dict[str, float]:
        """The share of "unexplained" grows for as long as no mode fits."""
        lost, total = min(self.unexplained / _GIVEN_UP, 1), sum(each.belief for each in self.hypotheses)
        beliefs = {each.mode.name: (1 - lost) * each.belief / total for each in self.hypotheses}
        return beliefs | {"unexplained": lost} if lost and beliefs else beliefs

    def consider(self, modes: tuple[Mode, ...], noise: Noise, moved: bool, oncoming: bool) -> None:
        """Places the car on each mode's route. With new priors for the same modes, the belief starts again.

        A car that is `oncoming` to the ego is not taken to change lanes.
        """
        car, old = self.car, {each.mode.name: each for each in self.hypotheses}
        before = {each.mode.route: (each.station, each.offset, each.rate) for each in self.hypotheses}
        # A stranger's priors shift with the map and the rules, and what it has shown still holds.
        same = [mode.name for mode in modes] == list(old) and all(mode.conduct != "heedless" for mode in modes)
        if same and any(old[mode.name].mode.prior != mode.prior for mode in modes):
            old = {}
        self.hypotheses = [
            old.get(mode.name) or Hypothesis(mode, car.speed, plausible=mode.prior > 0) for mode in modes
        ]
        places: dict[Route, tuple[float, float, float, float, float, bool]] = {}
        for each, mode in zip(self.hypotheses, modes, strict=True):
            route = mode.route
            if route not in places:
                near, was, rate = before.get(route, (None, 0.0, 0.0))
                station, offset = route.locate(car.x, car.y, near)
                turned = math.remainder(car.heading - route.heading(station), math.tau)
                sideways = car.speed * math.sin(turned)
                rate = sideways if near is None else rate + moved * ((offset - was) / DT - rate) / 2
                # In a bend or a junction a driver cuts the corner or runs wide, and is not changing lanes.
                straight = abs(route.heading(station + 8) - route.heading(station - 8)) < 0.3
                straight &= not any(start - 2 < station < end for start, end in route.junctions)
                slack = _WAVERING + 2 * (noise.position + car.speed * noise.heading)
                plain = max(min(abs(rate), abs(sideways) + _WAVERING) - slack, 0) * (straight and not oncoming)
                places[route] = station, offset, turned, rate, math.copysign(min(2 * plain, abs(rate)), rate), straight
            each.mode, (each.station, each.offset, each.turned, each.rate, each.drift, each.straight) = (
                mode,
                places[route],
            )
            each.plausible |= len(modes) == 1

    def weigh(self, speed: float, noise: Noise, switch_rate: float, threshold: float) -> None:
        """One step: the driver may have drawn a new mode from the prior, and then was measured at this speed."""
        self.sightings += 1
        share = gain(ACCEL_ERROR * DT, noise.speed, self.sightings)
        spread = math.hypot(ACCEL_ERROR * DT, noise.speed / math.sqrt(1 - min(share, 0.5)))
        switch, misses = 1 - math.exp(-switch_rate * DT), []
        # That a standing car sets off must show at once.
        weight = DT / _PERSISTS if self.stranger and speed >= CREEPING else 1.0
        for each in self.hypotheses:
            slowest, fastest = (max(each.speed + DT * accel, 0.0) for accel in each.accel_range)
            expected = min(max(speed, slowest), fastest)
            each.speed = max(expected + share * (speed - expected), 0.0)
            miss = (speed - expected) / spread
            aside = each.offset / math.hypot(OFFSET_ERROR, noise.position)
            askew = each.turned / math.hypot(HEADING_ERROR, noise.heading)
            likelihood = _student(miss) ** weight * _student(aside) * _student(askew)
            each.evidence = ((1 - switch) * each.evidence + switch) * likelihood + 1e-300
            misses.append(miss if each.keeps_to_route else math.inf)
        self._settle(threshold)
        # Signed, so that noise averages out.
        miss = max(-5.0, min(5.0, min(misses, key=abs, default=math.inf)))
        self.surprise += share / 2 * (miss - self.surprise)
        self.unexplained = self.unexplained + DT if abs(self.surprise) > _SURPRISING else 0.0

    def _settle(self, threshold: float) -> None:
        """A mode leaves the tree on the evidence against it, never on a low prior."""
        total = sum(each.belief for each in self.hypotheses)
        strongest = max((each.evidence for each in self.hypotheses), default=1.0) / (total or 1.0)
        for each in self.hypotheses:
            each.evidence /= total
            needed = threshold if each.plausible else min(_RETURN * threshold, 1.0)
            each.plausible = each.evidence >= needed * strongest if each.mode.prior > 0 else each.belief >= needed


def _student(error: float) -> float:
    return float((1 + error**2 / _TAILS) ** (-(_TAILS + 1) / 2))
