"""Playback: which run is shown, at which moment, and how the clock moves it on."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from planner import DT
from sim.config import HUMAN, Component, RunConfig, builtin_planner, car_options
from sim.core.actions import Action, SetAlpha, SetPlanner
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.loop.run import check_trust
from sim.recording import Recording
from sim.view.pair import Pair
from sim.view.play.news import Built, Failed, Judged, News, Planned, Seated, Seatless, Started, Warned
from sim.view.play.seating import Seating
from sim.view.play.worker import Worker
from sim.view.state import Mode, Shot
from sim.view.tape import Tape, tick_at

if TYPE_CHECKING:
    from sim.scenario import AnyScenario

_LEAD = 0.04
"""Seconds before it is needed that the next step is asked for, so that the picture never waits for it."""


class Session:
    """A replay is a tape with no run behind it. Whatever changes the past first takes over from there."""

    def __init__(self, out: Path | None = None, trust: bool = False) -> None:
        self.worker = Worker(out)
        self.tape: Tape | None = None
        self.start_shot: Shot | None = None
        """The world as it stands, to show until the first run has a tape."""
        self.mode: Mode = "live"
        self.config = RunConfig()
        self.scenario: AnyScenario | None = None
        self.position = 0.0
        """In ticks."""
        self.playing = True
        self.speed = 1.0
        self.steps = 0
        """How many steps have been asked for."""
        self.problems: list[str] = []
        """For the window to show, and remove."""
        self.seatless: frozenset[str] = frozenset()
        """Of the tracks that were tried."""
        self._tried: set[str] = set()
        self._seating: Seating | None = None
        self._planner: Component | None = None
        """The configured one, for when the recorded driver has stood in for it."""
        self._trust = trust
        self._replayed: Recording | None = None
        self._running = False
        self._starting = False
        self._following = False
        """Whether the picture keeps up with the run's latest frame."""
        self._choices: dict[type, Action] = {}

    @property
    def tick(self) -> int:
        return tick_at(self.position)

    @property
    def outcome(self) -> Outcome | None:
        return self.tape.frame(self.tape.last).outcome if self.tape else None

    @property
    def over(self) -> bool:
        """Whether the moment shown is the end of a run that can be restarted."""
        waiting = self.scenario is not None and not self._starting
        return waiting and self.tape is not None and self.tape.frame(self.tick).outcome is not None

    def open(self, recording: Recording) -> None:
        self.tape, self.mode, self.config, self._replayed = Tape.of(recording), "replay", recording.config, recording
        self._seating = Seating(recording)

    def compare(self, pair: Pair) -> None:
        self.tape, self.mode = pair, "compare"

    def start(self, scenario: "AnyScenario", config: RunConfig) -> None:
        """The planner and the α that the user has chosen carry over to the new run."""
        if self.tape is None:
            self.scenario, self.config = scenario, config
            self.worker.start(scenario, config)
        else:
            self.worker.start(scenario, self._with_driver(scenario, config))
            self.worker.go_on()
        for action in self._choices.values():
            if action != SetPlanner(HUMAN):
                self.worker.apply(action)
        # The user named this configuration, or has already trusted the recording that holds it.
        self._starting, self._running, self._trust, self.playing = True, False, True, True

    def take_seat(self, track: str | None) -> None:
        """Starts anew in this track's seat, or else in the next. Raises InputError if it cannot."""
        if (seating := self._seating) is None:
            raise InputError("A comparison only shows its runs. To take a seat, replay one alone.")
        if self._replayed is not None:
            check_trust(self._replayed, self._trust)
        self.worker.find_seat(seating.in_next_seat if track is None else partial(seating.in_seat, track))

    def try_seat(self, track: str) -> None:
        """Finds out, once, whether it belongs in `seatless`."""
        if self._seating and track not in self._tried and not self._starting:
            self._tried.add(track)
            self.worker.try_seat(track, self._seating.is_seat)

    def take_over(self) -> None:
        """Continues from the moment shown, in a new recording. Raises InputError if it cannot."""
        if self.tape is None or self.tape.path is None or self._starting:
            return
        if self.mode == "compare":
            raise InputError("A comparison only shows its runs. To change one, replay it alone.")
        if self.tape.frame(self.tick).outcome is not None:
            raise InputError("The run is over. Go back on the timeline to change it, or restart.")
        if self._replayed is not None:
            check_trust(self._replayed, self._trust)
        self.worker.take_over(self.tape.path, self.tick, self._trust)
        self._starting, self._running, self._following, self.playing = True, False, False, False
        self.position = self.tick

    def act(self, action: Action) -> None:
        if not (self._running and self._following):
            self.take_over()
        self.worker.apply(action)

    def keep(self, choice: SetAlpha | SetPlanner) -> None:
        """For the runs to come."""
        self._choices.pop(type(choice), None)
        self._choices[type(choice)] = choice

    def seek(self, tick: int) -> None:
        if self.tape is not None and not self._starting:
            self.position = min(max(tick, 0), self.tape.last)
            self._following = self.position == self.tape.last
            self.playing = False

    def step(self, ticks: int) -> None:
        if ticks > 0 and self._running and self._following:
            self.playing = False
            self._ask_step()
        else:
            self.seek(self.tick + ticks)

    def toggle(self) -> None:
        playing = not self.playing
        if playing and self.tape and self.tick == self.tape.last and not self._running:
            self.seek(0)
        self.playing, self.position = playing, self.tick
        if self._running and not playing:
            self.worker.compare_alphas()

    def close(self) -> None:
        """Completes the run's folder."""
        self.worker.stop()
        self._listen()

    def advance(self, seconds: float) -> None:
        self._listen()
        if self.tape is None or self._starting:
            return
        last = self.tape.last
        if self.playing:
            self.position = min(self.position + seconds * self.speed / DT, last)
            self.playing = self._running or self.position < last
        elif self._following:
            self.position = last

    def run_ahead(self) -> None:
        """Asks for the next step if it is soon needed. Called between pictures, when it has Python to itself."""
        lead = min(_LEAD * self.speed / DT, 1)
        if self.tape and self.playing and self._running and self.position >= self.tape.last - lead:
            self._following = True
            self._ask_step()

    def _with_driver(self, scenario: "AnyScenario", config: RunConfig) -> RunConfig:
        """The recorded driver cannot be switched to as a planner can, and drives only where the ego has a seat."""
        chosen = self._choices.get(SetPlanner, SetPlanner(config.planner.name))
        if config.planner.name != HUMAN:
            self._planner = config.planner
        limits = car_options(config.planner.options)
        if chosen == SetPlanner(HUMAN) and getattr(scenario, "expert", None):
            return replace(config, planner=builtin_planner(HUMAN, limits=limits))
        return replace(config, planner=self._planner or builtin_planner(limits=limits))

    def _start_seated(self, scenario: "AnyScenario") -> None:
        """What was chosen in a replay up to the moment shown carries over too, unless the user has chosen since."""
        recorded = [action for tick, action in self._replayed.actions if tick <= self.tick] if self._replayed else []
        chosen = {type(action): action for action in recorded if isinstance(action, SetAlpha | SetPlanner)}
        self._choices = {**chosen, **self._choices}
        self.start(scenario, self.config)

    def _ask_step(self) -> None:
        # A step that has been taken but not yet heard of still counts.
        if not self.worker.has("step") and self.worker.news.empty():
            self.steps += 1
            self.worker.step(DT / self.speed if self.playing else math.inf)

    def _listen(self) -> None:
        while not self.worker.news.empty():
            self._hear(self.worker.news.get())

    def _hear(self, news: News) -> None:
        match news:
            case Built(start):
                self.start_shot = start
            case Started():
                self._begin(news)
            case Planned(frame, action) if self.tape is not None:
                self.tape.put(frame)
                self._running &= frame.outcome is None
                if isinstance(action, SetAlpha | SetPlanner):
                    self.keep(action)
            case Judged(violations, blame) if self.tape is not None:
                self.tape.judge(violations, blame)
            case Seated(scenario, ticket) if ticket == self.worker.ticket:
                self._start_seated(scenario)
            case Seatless(track, ticket) if ticket == self.worker.ticket:
                self.seatless |= {track}
            case Warned(words):
                self.problems.append(words)
            case Failed(InputError() as error, ticket) if self.tape is not None:
                self.problems.append(str(error))
                self._starting &= ticket != self.worker.ticket
            case Failed(error):
                raise error

    def _begin(self, started: Started) -> None:
        tape = Tape(started.scene, started.folder)
        if started.origin is not None:
            tape.begin_with(started.origin, started.frame.tick)
            tape.ghost, tape.earlier = started.origin.moments, started.earlier
        tape.put(started.frame)
        self.tape, self.scenario, self.config, self._replayed = tape, started.scenario, started.config, None
        self._seating, self._tried, self.seatless = Seating(started.scenario), set(), frozenset()
        self.mode = "live" if started.origin is None else "what if"
        self.position, self._following = tape.last, True
        self._starting = started.ticket != self.worker.ticket
        self._running = started.frame.outcome is None and not self._starting
