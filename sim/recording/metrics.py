"""metrics.json: how a run went, and what it was a run of."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from pydantic import TypeAdapter

from planner import DT, Settings
from sim.config import RunConfig
from sim.core.frame import EGO, Frame, Outcome, Scene, vehicle_of
from sim.recording.messages import encode, reading
from sim.scoring.score import Scorer
from sim.spelling import printable


@dataclass(frozen=True)
class Metrics:
    """SI units. The comfort figures come from the ego's motion, so braking at a standstill counts for nothing."""

    outcome: Outcome
    duration: float
    min_gap: float | None
    """Between the ego's rectangle and the nearest other; None if it was always alone."""
    fallback_ticks: int
    tick_ms_median: float
    tick_ms_p99: float
    ticks: int
    crossing_time: float | None
    """From the start, waiting included, until the ego's tail has left the junction; None if it never does."""
    max_braking: float
    max_accel: float
    max_lateral_accel: float
    max_jerk: float
    rms_jerk: float
    other_collisions: int
    """Pairs of other cars that touched."""
    scenario: str
    planner: str
    """Every planner that drove, if the user switched: "risk_aware and nominal"."""
    predictor: str
    seed: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The choice of ego, and the values of the planner, the predictor, the noise and the scenario by dotted key."""
    actions: int = 0
    """How often the user interfered."""
    message: str = ""
    imposed_braking: float | None = None
    """The hardest that another driver braked for the ego; None where the world does not say why they brake."""
    violations: Mapping[str, int] = field(default_factory=dict)
    """How often the ego broke each rule: red_light, stop_sign, speeding and give_way."""
    max_steer_rate: float = 0.0
    alphas: tuple[float, ...] = ()
    """The risk levels in force, in order, if the user changed that of the settings."""
    score: float | None = None
    """From 0 to 100. None only in the file of a release that had no score."""
    nuplan_score: float | None = None
    """The same without the part for the rules."""
    score_parts: Mapping[str, float] = field(default_factory=dict)
    at_fault: bool | None = None
    """None without a collision."""
    collision: str | None = None
    """Who ran into whom, such as "rear-ended by red"."""
    discomforts: tuple[str, ...] = ()
    """The bounds on comfort that the drive broke."""
    limited_ticks: int = 0
    """Those at which the planner asked for more than the car can do."""
    expert: Mapping[str, float] | None = None
    """The `time` and `distance` that the recorded driver took to the goal, if the ego had its seat."""
    left_out_ticks: int = 0
    """Those at which the planner had no room for someone who could meet the ego."""

    def losses(self) -> str:
        """Where the score was lost, in words."""
        why = {"comfort": self.discomforts, "rules": [rule for rule, count in self.violations.items() if count]}
        lost = (
            f"{name} {value:.2g}" + (f" ({', '.join(why[name])})" if why.get(name) else "")
            for name, value in self.score_parts.items()
            if value < 0.995
        )
        return ", ".join(lost).replace("_", " ")

    def blame(self) -> str:
        """Empty without a collision."""
        verdict = {None: "", True: "at fault", False: "not at fault"}[self.at_fault]
        return ", ".join(filter(None, (self.collision, verdict)))

    def summary(self) -> str:
        """The few lines printed after a run."""
        seed = "" if self.seed is None else f", seed {self.seed}"
        gap = "no other car" if self.min_gap is None else f"smallest gap {self.min_gap:.2f} m"
        crossed = "" if self.crossing_time is None else f", across the junction at {self.crossing_time:.1f} s"
        alpha = f" at alpha {_course(self.alphas)}" if self.alphas else ""
        broken = [f"{kind.replace('_', ' ')} {count}" for kind, count in self.violations.items() if count]
        imposed = f", others brake at up to {self.imposed_braking:.1f} m/s^2 for it" if self.imposed_braking else ""
        lines = [
            f"{self.scenario} ({self.planner}{alpha}, {self.predictor}{seed}): "
            f"{_VERDICTS[self.outcome]} after {self.duration:.1f} s{crossed}",
            *([f"  {self.message}"] if self.message else []),
            *(
                ["  the recorded driver took {time:.1f} s for these {distance:.0f} m".format_map(self.expert)]
                if self.expert
                else []
            ),
            *([f"  {self.blame()}"] if self.blame() else []),
            *([f"  score {self.score:.1f}: {self.losses() or 'full marks'}"] if self.score is not None else []),
            f"  {gap}, hardest braking {self.max_braking:.1f} m/s^2, RMS jerk {self.rms_jerk:.1f} m/s^3",
            f"  sideways {self.max_lateral_accel:.1f} m/s^2, steering rate {self.max_steer_rate:.2f} rad/s{imposed}",
            *([f"  violations: {', '.join(broken) or 'none'}"] if self.violations else []),
            f"  tick {self.tick_ms_median:.1f} ms (median), {self.tick_ms_p99:.1f} ms (99th percentile), "
            f"fallback in {self.fallback_ticks} of {self.ticks} ticks",
            *([f"  held to the car's limits in {self.limited_ticks} ticks"] if self.limited_ticks else []),
            *([f"  collisions between other cars: {self.other_collisions}"] if self.other_collisions else []),
        ]
        return "\n".join(map(printable, lines))

    def to_json(self) -> bytes:
        return encode(self, indent=True)

    @classmethod
    def read(cls, path: Path) -> "Metrics":
        with reading(path, "not the metrics of a Crossway run"):
            return _adapter().validate_python(orjson.loads(path.read_bytes()))


@cache
def _adapter() -> TypeAdapter[Metrics]:
    return TypeAdapter(Metrics)


_LONGEST_SCENARIO = 30_000
"""Bytes. A scenario longer than any junction's is a map, and is known by its name alone."""
_VERDICTS = {
    Outcome.ARRIVED: "arrived",
    Outcome.COLLISION: "COLLISION",
    Outcome.OFF_ROAD: "OFF THE ROAD",
    Outcome.TIMEOUT: "timeout",
    Outcome.ERROR: "ERROR",
    Outcome.STOPPED: "stopped",
}


class Tally:
    """Gathers a run's metrics from its frames, keeping none but the last."""

    def __init__(self, scene: Scene, config: RunConfig, scenario: Mapping[str, Any] | None = None) -> None:
        self._scene, self._config = scene, config
        values = dotted(scenario or {}, "scenario.")
        self._scenario = values if len(encode(values)) < _LONGEST_SCENARIO else {}
        exits = [leave for entry, leave in scene.route.junctions if entry < scene.goal]
        self._exit = exits[-1] if exits else scene.goal
        self._samples = array("d")
        self._min_gap = math.inf
        self._fallback_ticks = 0
        self._limited_ticks = 0
        self._left_out_ticks = 0
        self._station = scene.start
        self._scorer = Scorer(scene)
        self.violations = self._scorer.violations
        self._alphas: list[float] = []
        self._imposed_braking: float | None = None
        self._crossing_time: float | None = None
        self._planners: dict[str, None] = {}
        self._crashes: set[frozenset[str]] = set()

    def add(self, frame: Frame) -> None:
        ego = frame.ego
        self._last = frame
        self._planners[frame.planner] = None
        self._samples.extend((ego.speed, ego.heading, ego.steer, frame.tick_ms))
        if frame.plan.alpha is not None and self._alphas[-1:] != [frame.plan.alpha]:
            self._alphas.append(frame.plan.alpha)
        self._station, offset = self._scene.route.locate(ego.x, ego.y, self._station)
        self._scorer.add(frame, self._station, offset)
        self._limited_ticks += frame.limited
        self._left_out_ticks += len(frame.plan.left_out) > 0
        self._fallback_ticks += bool(frame.plan.fallback)
        self._crashes.update(frozenset(map(vehicle_of, pair)) for pair in frame.crashes if EGO not in pair)
        if frame.imposed_braking is not None:
            self._imposed_braking = max(self._imposed_braking or 0.0, frame.imposed_braking)
        if frame.gap is not None:
            self._min_gap = min(self._min_gap, float(frame.gap))
        if self._crossing_time is None:
            tail = self._station - ego.length / 2
            if tail >= self._exit or frame.outcome == Outcome.ARRIVED:
                self._crossing_time = frame.time

    def metrics(self, actions: int = 0) -> Metrics:
        config, last, score = self._config, self._last, self._scorer.score()
        expert = self._scene.expert
        speed, heading, steer, tick_ms = np.array(self._samples).reshape(-1, 4).T
        accel = np.diff(speed) / DT
        jerk = np.diff(accel) / DT
        lateral = speed[:-1] * np.diff(np.unwrap(heading)) / DT
        configured = config.planner.options.get("alpha", Settings.alpha)
        alphas = tuple(self._alphas) if actions and self._alphas != [configured] else ()
        driven = {"alpha": alphas[0] if len(alphas) == 1 else _course(alphas)} if alphas else {}
        settings = {"planner": {**config.planner.options, **driven}, "predictor": config.predictor.options}
        return Metrics(
            outcome=last.outcome or Outcome.STOPPED,
            duration=last.time,
            min_gap=self._min_gap if math.isfinite(self._min_gap) else None,
            fallback_ticks=self._fallback_ticks,
            tick_ms_median=float(np.median(tick_ms)),
            tick_ms_p99=float(np.percentile(tick_ms, 99)),
            ticks=len(speed),
            crossing_time=self._crossing_time,
            max_braking=abs(float(accel.min(initial=0))),
            max_accel=float(accel.max(initial=0)),
            max_lateral_accel=float(np.abs(lateral).max(initial=0)),
            max_jerk=float(np.abs(jerk).max(initial=0)),
            rms_jerk=float(np.sqrt(np.mean(jerk**2))) if len(jerk) else 0.0,
            other_collisions=len(self._crashes),
            scenario=self._scene.name,
            planner=" and ".join(self._planners),
            predictor=config.predictor.name,
            seed=config.seed,
            settings=dotted({"ego": config.ego.name, **settings, "noise": asdict(config.noise)}) | self._scenario,
            actions=actions,
            message=last.message,
            imposed_braking=self._imposed_braking,
            violations=dict(self.violations.counts),
            max_steer_rate=float(np.abs(np.diff(steer)).max(initial=0)) / DT,
            alphas=alphas,
            score=score.total(),
            nuplan_score=score.total(with_rules=False),
            score_parts=score.parts,
            at_fault=score.at_fault,
            collision=score.collision.words if score.collision else None,
            discomforts=score.discomforts,
            limited_ticks=self._limited_ticks,
            expert=None if expert is None else {"time": expert.time, "distance": expert.distance},
            left_out_ticks=self._left_out_ticks,
        )


def _course(alphas: tuple[float, ...]) -> str:
    """Of a slider that was dragged through many values, only the first and the last are given."""
    shown = [f"{alpha:.3g}" for alpha in alphas]
    return " then ".join(shown if len(shown) <= 3 else [shown[0], "others", shown[-1]])


def dotted(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat
