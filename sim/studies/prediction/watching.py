"""An episode of the study: one predictor watches one scene from its seats, with the ego driven as recorded."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from planner import DT, Observation, Prediction
from planner.arrays import Floats
from planner.motion import continued
from planner.runtime import prepare_process
from sim.core.frame import vehicle_of
from sim.core.world import generator
from sim.errors import InputError
from sim.loop.checks import check_prediction
from sim.loop.components import USER_FAILURES, Predictor, build_predictor, calling
from sim.loop.pilot import PilotError, described
from sim.loop.sizing import sized
from sim.perception.observer import Observer
from sim.perception.tracker import CREEPING
from sim.scenario import RecordedScenario, load_scenario
from sim.scenario.formats import format_of
from sim.scenario.recorded.seats import Seat
from sim.studies.episodes import Episode, Result
from sim.studies.prediction.errors import errors, untracked
from sim.studies.prediction.scenes import Scene
from sim.traffic.playback import Playback
from sim.worlds.recorded import RecordedWorld

HORIZONS = (3, 6)
GROUPS = ("moving", "standing", "walkers")
LEAST_SEEN = 1.0
"""Seconds for which a road user must have been in sight."""
_SLOW_END = 0.5
"""Argoverse 2 smooths its positions, so that those of a track's last seconds fall short of where the car was."""
_SLACK = 1e-6


class Sample(NamedTuple):
    car: str
    moment: int
    horizon: int
    group: str
    seen: Floats
    places: Floats
    """(steps, 2) where it then was, from one step on."""


@dataclass(frozen=True)
class Watch(Episode):
    """Which samples it takes does not depend on the predictor."""

    scene: Scene
    edits: Mapping[str, Any]
    steps: int

    def drive(self, folder: Path) -> Result:
        prepare_process()
        rows, taken, refusals = list[dict[str, Any]](), set[tuple[str, int]](), []
        for seat in self.scene.seats:
            try:
                scenario = sized(load_scenario(self.scene.path, {**self.edits, "ego.track": seat.track}), self.config)
            except InputError as error:
                refusals.append(str(error))
                continue
            assert isinstance(scenario, RecordedScenario)
            try:
                rows += self._judged(list(self._ticks(scenario, seat, taken)), seat)
            except PilotError as error:
                return self.lost(f"{scenario.name}: {error}")
        if len(refusals) == len(self.scene.seats):
            raise InputError(refusals[0])
        # Nothing was driven, so the metrics of a drive stay blank.
        return replace(self.lost(""), more={"samples": rows, "refusals": refusals})

    def _ticks(
        self, scenario: RecordedScenario, seat: Seat, taken: set[tuple[str, int]]
    ) -> Iterator[tuple[Observation, list[Sample]]]:
        """What the ego sees at each tick, and the samples there that no other seat has `taken`."""
        world, config = RecordedWorld(scenario), self.config
        observer = Observer(world.scene, config.noise, generator(config.seed, "noise"), config.limits)
        truth = _Truth(scenario, _SLOW_END * (format_of(self.scene.path) == "parquet"))
        moments = {round((moment - seat.begins) / DT): moment for moment in self.scene.moments}
        assert world.scene.expert is not None
        for tick in range(min(len(world.scene.expert.states), max(moments) + 1)):
            if tick:
                world.step_as_recorded()
            observation = observer.observe(round(tick * DT, 6), world.state)
            found = truth.samples(observation, moments[tick]) if tick in moments else ()
            samples = [each for each in found if (each.car, each.moment) not in taken]
            taken.update((each.car, each.moment) for each in samples)
            yield observation, samples

    def _judged(self, ticks: list[tuple[Observation, list[Sample]]], seat: Seat) -> Iterator[dict[str, Any]]:
        """The predictor is called at every tick, as in a drive, for as long as there is anything left to judge."""
        while ticks and not ticks[-1][1]:
            ticks.pop()
        if not ticks:
            return
        predictor = build_predictor(self.config.predictor)
        for observation, samples in ticks:
            prediction = self._predicted(predictor, observation)
            for car, moment, horizon, group, seen, places in samples:
                without = untracked(places, seen)
                yield {
                    "sample": {"seat": seat.track, "car": car, "moment": moment, "group": group, "horizon": horizon},
                    "errors": list(errors(prediction, car, places) or without),
                    "untracked": list(without),
                }

    def _predicted(self, predictor: Predictor, observation: Observation) -> Prediction:
        failure = f"The predictor {self.config.predictor.name} failed at {observation.time:.1f} s"
        try:
            with calling(failure):
                prediction = predictor.predict(observation, self.steps)
                check_prediction(observation, prediction)
        except USER_FAILURES as error:
            raise PilotError(f"{failure}: {described(error)}") from error
        if prediction.tracks.shape[1] > self.steps:
            return prediction
        return replace(prediction, tracks=continued(prediction.tracks, self.steps))


class _Truth:
    def __init__(self, scenario: RecordedScenario, slow_end: float) -> None:
        self._playback, self._slow_end = Playback(scenario.vehicles), slow_end
        self._indices = {name: index for index, name in enumerate(scenario.vehicles)}

    def samples(self, observation: Observation, moment: int) -> Iterator[Sample]:
        now = observation.time
        for car in observation.cars:
            if car.name in observation.unseen or car.kind == "obstacle" or vehicle_of(car.name) != car.name:
                continue
            if (observation.history[car.name][:, 0] > now - LEAST_SEEN - _SLACK).sum() <= round(LEAST_SEEN / DT):
                continue
            index = self._indices[car.name]
            times, x, y, _, speeds, *_ = self._playback.records[index]
            lost = (first for first, last in self._playback.obstacles[index][1].gaps if last > now + _SLACK)
            until = min([times[-1] - self._slow_end, *lost])
            moves = abs(np.interp(now, times, speeds)) > CREEPING
            group = "walkers" if car.kind == "pedestrian" else "moving" if moves else "standing"
            for horizon in (each for each in HORIZONS if now + each < until + _SLACK):
                ahead = now + DT * np.arange(1, round(horizon / DT) + 1)
                places = np.stack([np.interp(ahead, times, x), np.interp(ahead, times, y)], -1)
                yield Sample(car.name, moment, horizon, group, np.array([car.x, car.y]), places)
