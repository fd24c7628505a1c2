"""The ego's predictor and planner together: an observation in, a checked prediction and plan out."""

import traceback
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from planner import Observation, Plan, Prediction, Status, TreePlanner
from planner.advice import Advisor
from planner.arrays import Floats, require
from planner.motion import continued
from planner.settings import METHODS
from sim.config import HUMAN, PLANNERS, RunConfig, builtin_planner, car_options
from sim.core.expert import Expert
from sim.core.world import State
from sim.errors import InputError, MissingExtraError
from sim.loop.checks import check_plan, check_prediction
from sim.loop.components import USER_FAILURES, build_planner, build_predictor, calling
from sim.loop.human import Human
from sim.prediction import RevealPredictor

_USUAL_STEPS = 50
"""How far to predict for a planner that does not say."""
_NO_PREDICTION = Prediction(np.zeros((0, 2, 4)), (), np.zeros((1, 0), bool), np.ones(1))


class PilotError(Exception):
    """The planner or the predictor raised, or returned something unusable."""


class Pilot:
    def __init__(self, config: RunConfig) -> None:
        self._config = config
        self._alpha: float | None = None
        self.cautions: list[str] = []
        """What the user should know of a pilot that drives on all the same."""
        self._predictor, self._advisor = build_predictor(config.predictor), Advisor()
        self._build(config.planner.name)

    def seat(self, expert: Expert | None, scenario: str) -> None:
        """Gives `planner=human` its record."""
        if expert is None or not isinstance(self._planner, Human):
            cause = "replays the driver whose seat the ego has, and here it has none. Take one: scenario.ego.track=ID"
            raise InputError(f"{scenario}: planner=human {cause}")
        self._planner.expert = expert

    def set_planner(self, name: str) -> None:
        if name != HUMAN:
            self._build(name)
        elif self.planner_name != HUMAN:
            raise InputError("planner: the recorded driver can only drive from the start, as with planner=human")

    def _build(self, name: str) -> None:
        component = first = self._config.planner
        if name != first.name:
            if name not in PLANNERS:
                raise InputError(
                    f"planner: must be one of {', '.join(dict.fromkeys([*PLANNERS, first.name]))}, got {name!r}"
                )
            alike = first.target == builtin_planner().target and name in METHODS
            component = builtin_planner(name, **(first.options if alike else {"limits": car_options(first.options)}))
        planner = build_planner(component)
        if isinstance(planner, TreePlanner) and planner.settings.method == "dual" and not find_spec("casadi"):
            raise MissingExtraError("planner=dual", "baselines")
        self._planner, self.planner_name = planner, name
        if self._alpha is not None:
            self.set_alpha(self._alpha)

    def set_alpha(self, alpha: float) -> None:
        """It carries over to later planners."""
        try:
            require("alpha", alpha, 0, 1)
        except ValueError as error:
            raise InputError(f"planner.{error}") from None
        self._alpha = alpha
        if hasattr(self._planner, "alpha"):
            self._planner.alpha = alpha

    def tell(self, time: float, state: State) -> None:
        """The one way by which a true intent reaches the ego."""
        if isinstance(self._predictor, RevealPredictor) and time >= self._predictor.reveal_time - 1e-9:
            self._predictor.reveal(state.truths)

    def decide(self, observation: Observation) -> tuple[Prediction, Plan]:
        """The prediction is cut to the plan's length, and to the others' answer to that plan."""
        who, when = f"The predictor {self._config.predictor.name}", f"failed at {observation.time:.1f} s"
        try:
            # Our own planner and predictors take no advice, so it is not worked out for them.
            if type(self._planner) is not TreePlanner or "predictor" in self._config.plug_ins:
                observation = self._advisor.advised(observation)
            with calling(f"{who} {when}"):
                wanted = getattr(self._planner, "uses_prediction", True)
                prediction = self._predicted(observation, who) if wanted else _NO_PREDICTION
            who = f"The planner {self.planner_name}"
            with calling(f"{who} {when}"):
                plan = self._planner.plan(observation, prediction)
            check_plan(prediction, plan)
            members = prediction.members if plan.members is None else plan.members
            tracks = prediction.tracks[:, : plan.states.shape[1]]
            return replace(prediction, tracks=tracks, members=members), plan
        except USER_FAILURES as error:
            raise PilotError(f"{who} {when}: {described(error)}") from error

    def _predicted(self, observation: Observation, who: str) -> Prediction:
        steps = getattr(self._planner, "steps", _USUAL_STEPS)
        prediction = self._predictor.predict(observation, steps)
        check_prediction(observation, prediction)
        if (nodes := prediction.tracks.shape[1]) > steps:
            return prediction
        if len(prediction.tracks) and not self.cautions:
            self.cautions.append(
                f"{who} gave too few steps at {observation.time:.1f} s: tracks: expected steps + 1 = {steps + 1} "
                f"points each, got {nodes}. They are continued straight on. TrajectoryPredictor takes any time step"
            )
        return replace(prediction, tracks=continued(prediction.tracks, steps))

    def alpha_speeds(self, plan: Plan) -> Floats | None:
        """`Frame.alpha_speeds` beside the latest plan. With one branch α is moot, and IPOPT is slow enough as it is."""
        planner = self._planner
        if not isinstance(planner, TreePlanner) or planner.settings.method == "dual":
            return None
        if plan.alpha is None or plan.fallback or len(plan.states) == 1:
            return None
        extremes = [plan.states[..., 3] if alpha == plan.alpha else planner.speeds_at(alpha) for alpha in (0.0, 1.0)]
        usable = [each for each in extremes if each is not None and each.shape == plan.states.shape[:2]]
        return np.array(usable) if len(usable) == 2 and np.isfinite(usable).all() else None


def nothing_planned(observation: Observation) -> tuple[Prediction, Plan]:
    """What the last frame holds when the pilot has failed."""
    ego = observation.ego
    states = np.tile([ego.x, ego.y, ego.heading, ego.speed], (1, 2, 1))
    return _NO_PREDICTION, Plan(states, np.zeros((1, 1, 2)), status=Status.DIVERGED)


def described(error: BaseException) -> str:
    """With the last place in the user's own code, since no traceback is shown."""
    frames = [
        (frame.f_globals.get("__name__", ""), frame, line) for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    ours = ("planner", "sim", "numpy", "jax", "dataclasses")
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for name, frame, line in frames
        if name.partition(".")[0] not in ours
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"
