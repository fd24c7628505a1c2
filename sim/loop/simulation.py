"""The closed loop: state → observation → prediction → plan → frame. No window and no clock affect it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np

from planner import DT, Car, Mode, Plan
from planner.arrays import checked_probabilities
from planner.messages import outlines
from planner.motion import held
from planner.runtime import prepare_process
from sim.config import HUMAN, RunConfig
from sim.core.actions import Action, SetAlpha, SetPlanner, SetPrior
from sim.core.frame import EGO, Frame, Outcome
from sim.core.world import World, generator
from sim.errors import InputError
from sim.loop.components import build_world
from sim.loop.contacts import contacts
from sim.loop.pilot import Pilot, PilotError, nothing_planned
from sim.perception.observer import Observer
from sim.road.outlines import corners
from sim.scenario import AnyScenario
from sim.spelling import printable
from sim.worlds.recorded import RecordedWorld

_PLAY = 1e-3
"""An input that is cut by less than this was within the limits, but for a solver's tolerance."""
_MOST_NAMED = 4


class Simulation:
    def __init__(
        self,
        scenario: AnyScenario,
        config: RunConfig,
        record: Callable[[Frame], None] | None = None,
        world: World | None = None,
    ) -> None:
        """`record` is given each frame as the loop leaves it, when no action can change it any more.

        `world` is that of `build_world`, from a caller that has built it already.
        """
        prepare_process()
        self.config, self._record = config, record
        self._pilot = Pilot(config)
        self._left_out = ""
        self._world = build_world(scenario, config) if world is None else world
        self.scene = self._world.scene
        if (speed := self._world.state.ego.speed) > config.limits.speed and config.planner.name != HUMAN:
            note = (
                f"The ego starts at {speed:.1f} m/s, above planner.limits.speed, which is {config.limits.speed:g} m/s."
            )
            self.scene = replace(self.scene, notes=(*self.scene.notes, note))
        if config.planner.name == HUMAN:
            self._pilot.seat(self.scene.expert if isinstance(self._world, RecordedWorld) else None, self.scene.name)
        self._observer = Observer(self.scene, config.noise, generator(config.seed, "noise"), config.limits)
        self._priors: dict[str, Mapping[str, float]] = {}
        self._tick, self._recording_time = 0, 0.0
        self._before = self._world.state.ego
        self._observation = self._observer.observe(0.0, self._world.state)
        self.frame = self._decide_warm()

    @property
    def cautions(self) -> list[str]:
        """What the user should know of a run that goes on all the same. The last frame's message repeats them."""
        return [*self._pilot.cautions, *filter(None, [self._left_out]), *self._world.state.cautions]

    def step(self) -> Frame:
        frame = self.frame
        if frame.outcome is not None:
            raise RuntimeError(f"the run has ended: {frame.outcome}")
        began = perf_counter()
        if self._record:
            self._record(frame)
        self._recording_time = perf_counter() - began
        self._before = frame.ego
        if self._pilot.planner_name == HUMAN and isinstance(self._world, RecordedWorld):
            self._world.step_as_recorded()
        else:
            self._world.step(frame.ego)
        self._tick += 1
        self._observation = self._observer.observe(round(self._tick * DT, 6), self._world.state)
        self.frame = self._decide()
        return self.frame

    def apply(self, action: Action) -> Frame:
        """Plans the present moment again. A bad action raises InputError and changes nothing."""
        if isinstance(action, SetAlpha):
            self._pilot.set_alpha(action.alpha)
        elif isinstance(action, SetPlanner):
            self._pilot.set_planner(action.name)
        elif isinstance(action, SetPrior):
            self._set_prior(action)
        elif hasattr(self._world, "apply"):
            self._world.apply(action)
        else:
            World.apply(self._world, action)
        self.frame = self._decide_warm() if isinstance(action, SetPlanner) else self._decide()
        return self.frame

    def compare_alphas(self) -> Frame:
        """Adds `alpha_speeds` to the frame. It is for display: no part of the tick, and the drive stays the same."""
        if self.frame.outcome is None:
            self.frame = replace(self.frame, alpha_speeds=self._pilot.alpha_speeds(self.frame.plan))
        return self.frame

    def _decide_warm(self) -> Frame:
        """A new planner compiles in its first call, which is no part of a tick."""
        frame = self._decide()
        return frame if frame.outcome is Outcome.ERROR else self._decide()

    def _decide(self) -> Frame:
        state, observation = self._world.state, self._observation
        if self._priors:
            modes = {name: self._with_prior(name, modes) for name, modes in observation.modes.items()}
            observation = replace(observation, modes=modes)
        self._pilot.tell(observation.time, state)
        began, failure = perf_counter(), ""
        try:
            prediction, plan = self._pilot.decide(observation)
        except PilotError as error:
            (prediction, plan), failure = nothing_planned(observation), str(error)
        tick_ms = 1000 * (perf_counter() - began + self._recording_time)

        accel, steer = plan.inputs[0, 0].tolist()
        ego = held(state.ego, self._observation.limits, accel, steer)
        if self._pilot.planner_name == HUMAN and self.scene.expert:
            ego = self.scene.expert.at(self._tick, state.ego)
        # To go on braking at a standstill asks nothing of the car.
        cut = max(abs(max(accel, -state.ego.speed / DT) - ego.accel), abs(steer - ego.steer))
        self._left_out = self._left_out or _left_out(plan, observation.time)
        gap, crashes = contacts((ego, *state.cars))
        crashes = tuple(pair for pair in crashes if EGO in pair or not self.scene.measured)
        priors = {name: {mode.name: mode.prior for mode in modes} for name, modes in observation.modes.items()}
        outcome = Outcome.ERROR if failure else state.outcome or self._outcome(ego, crashes)
        message = failure or (self._lost() if outcome is Outcome.TIMEOUT else "")
        if outcome and self.cautions:
            message = " ".join(filter(None, (message, *self.cautions)))
        return Frame(
            self._tick, ego, state.cars, state.intents, priors, prediction, plan, self._pilot.planner_name,
            gap, tick_ms, crashes, outcome, message, state.lights, state.imposed_braking,
            limited=cut > _PLAY and not failure and self._pilot.planner_name != HUMAN,
        )  # fmt: skip

    def _outcome(self, ego: Car, crashes: tuple[tuple[str, str], ...]) -> Outcome | None:
        if any(first == EGO for first, _ in crashes):
            return Outcome.COLLISION
        if not self.scene.road.holds(corners(outlines((ego,))[0])):
            return Outcome.OFF_ROAD
        if self._has_arrived(ego):
            return Outcome.ARRIVED
        return Outcome.TIMEOUT if self._tick * DT >= self.scene.duration - 1e-9 or self._lost() else None

    def _has_arrived(self, ego: Car) -> bool:
        if self.scene.goals:
            return any(goal.met(self._observation.time, self._before, ego) for goal in self.scene.goals)
        station, offset = self.scene.route.locate(ego.x, ego.y, self._observation.station)
        room, reach = self.scene.route.room, self.scene.route.half_width
        if room is not None:
            reach = max(reach, float(np.interp(station, room.stations, room.neighbours[:, int(offset < 0)])))
        return station >= self.scene.goal and abs(offset) < reach

    def _lost(self) -> str:
        """Why no goal can be met any more. Empty while one can."""
        causes = [goal.lost(self._observation.time, self._observation.station or 0.0) for goal in self.scene.goals]
        return causes[0] if causes and all(causes) else ""

    def _with_prior(self, name: str, modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
        prior = self._priors.get(name, {})
        if prior.keys() != {mode.name for mode in modes}:
            return modes
        return tuple(replace(mode, prior=prior[mode.name]) for mode in modes)

    def _set_prior(self, action: SetPrior) -> None:
        names = [mode.name for mode in self._observation.modes.get(action.car, ())]
        if not names:
            raise InputError(f"there is no car called {action.car!r} with modes on the road")
        if set(action.prior) != set(names):
            raise InputError(f"{action.car}: a prior needs exactly these modes: {', '.join(names)}")
        try:
            prior = checked_probabilities(action.car, [action.prior[name] for name in names])
        except ValueError as error:
            raise InputError(str(error)) from None
        self._priors[action.car] = dict(zip(names, prior.tolist(), strict=True))


def _left_out(plan: Plan, time: float) -> str:
    if not (count := len(plan.left_out)):
        return ""
    names = ", ".join(plan.left_out[:_MOST_NAMED]) + f" and {count - _MOST_NAMED} more" * (count > _MOST_NAMED)
    return printable(f"The planner had no room for all who could meet the ego, first at {time:.1f} s: {names}.")
