"""What each key and click does. A Target names one of the public methods here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import pygame

from sim.errors import InputError
from sim.loop.actions import SetAlpha, SetIntent, SetPedal, SetPlanner, SetPrior
from sim.view.panels.futures import ALPHA
from sim.view.panels.timeline import timeline_ticks
from sim.view.play.scenarios import Playlist
from sim.view.play.session import Session
from sim.view.renderer import Renderer
from sim.view.state import Shot, Target, View, Viewpoint
from sim.view.wording import planner_name

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_PEDALS = {1: 3.0, -1: -5.0}
_ZOOM_STEP, _ZOOM_RANGE = 1.25, (0.15, 8.0)
_ALPHA_STEP = 0.05
_Item = TypeVar("_Item")


class Controls:
    def __init__(self, session: Session, renderer: Renderer, view: View) -> None:
        self.view = view
        self.running = True
        self._session, self._renderer = session, renderer
        self._playlist = Playlist()
        self._pedal: tuple[str, int] | None = None
        """The car whose pedal is down, and the session's count of steps when it went down."""
        self._notice_left = 0.0
        self._cycled_to = ""

    def do(self, target: Target, *more: Any) -> None:
        if self._session.tape is None and target.command != "quit":
            return
        command: Callable[..., None] = getattr(self, target.command)
        try:
            command(*([] if target.value is None else [target.value]), *more)
        except InputError as error:
            self.tell(str(error), problem=True)

    def tell(self, words: str, problem: bool = False) -> None:
        self.change(notice=words, problem=problem)
        self._notice_left = 3 + len(words) / 20

    def change(self, **fields: Any) -> None:
        self.view = replace(self.view, **fields)

    def update(self, seconds: float, pedal_down: bool, dragging: bool) -> None:
        """Brings the view up to date with the session, once a picture."""
        session = self._session
        while session.problems:
            self.tell(session.problems.pop(0), problem=True)
        self._notice_left -= seconds
        # A pedal stays down for at least one step, or a tap would do nothing.
        if self._pedal and not pedal_down and session.steps > self._pedal[1]:
            car, self._pedal = self._pedal[0], None
            session.worker.apply(SetPedal(car, 0.0))
        unsettled = dragging or session.worker.has(SetAlpha) or session.worker.has(SetPrior)
        known = session.tape is not None and self.view.selected in self._car_names()
        self.view = replace(
            self.view.of_run(session.config),
            mode=session.mode,
            playing=session.playing,
            speed=session.speed,
            busy=session.worker.busy,
            notice=self.view.notice if self._notice_left > 0 else "",
            held=self.view.held if unsettled or not session.worker.news.empty() else None,
            selected=self.view.selected if known else None,
        )

    # Time

    def play(self) -> None:
        self._session.toggle()

    def step(self, ticks: int) -> None:
        self._session.step(ticks)

    def speed(self, steps: int) -> None:
        index = min(range(len(_SPEEDS)), key=lambda index: abs(_SPEEDS[index] - self._session.speed))
        self._session.speed = _SPEEDS[min(max(index + steps, 0), len(_SPEEDS) - 1)]

    def scrub(self, share: float) -> None:
        self._session.seek(round(share * timeline_ticks(self._shot, self.view)))

    def closest(self) -> None:
        if (tick := self._shot.history.closest) is None:
            self.tell("The ego has been alone so far.")
        else:
            self._session.seek(tick)

    def fallback(self) -> None:
        ticks = set(self._shot.history.fallbacks)
        onsets = sorted(tick for tick in ticks if tick - 1 not in ticks)
        if onsets:
            self._session.seek(next((tick for tick in onsets if tick > self._session.tick), onsets[0]))
        else:
            self.tell("There has been no fallback.")

    def restart(self) -> None:
        if self._session.scenario is None:
            self._session.seek(0)
            self._session.toggle()
        else:
            self._pedal = None
            self._session.start(self._session.scenario, self._session.config)

    def next_scenario(self) -> None:
        if self._session.scenario is None:
            self.tell("A replay has only its own scenario.")
        else:
            self._pedal = None
            self._session.start(self._playlist.after(self._session.scenario), self._session.config)
            self.change(viewpoint=Viewpoint(), selected=None, pinned=None)

    def quit(self) -> None:
        self.running = False

    # Arguing with the planner

    def take_over(self) -> None:
        self._session.take_over()
        self.tell("What if? Change α, the planner or a driver, then press Space. The ghost is the earlier run.")

    def alpha(self, value: float) -> None:
        value = round(min(max(value, 0.0), 1.0), 2)
        if value != self._alpha():
            self._session.act(SetAlpha(value))
            self.change(held=(ALPHA, value))

    def nudge_alpha(self, steps: int) -> None:
        self.alpha(self._alpha() + steps * _ALPHA_STEP)

    def planner(self, name: str) -> None:
        if name != self._shot.frame.planner or self._session.worker.has(SetPlanner):
            self._session.act(SetPlanner(name))
            self._cycled_to = ""

    def next_planner(self) -> None:
        # Going on from the one last asked for passes over a planner that could not be built.
        name = _after(self.view.planners, self._cycled_to or self._shot.frame.planner)
        self.planner(name)
        self._cycled_to = name

    def select(self, car: str | None = None) -> None:
        self.change(selected=car)

    def next_car(self) -> None:
        self.select(_after([None, *(car.name for car in self._shot.frame.cars)], self.view.selected))

    def intent(self, choice: tuple[str, str]) -> None:
        self._pedal = None
        self._session.act(SetIntent(*choice))

    def next_intent(self) -> None:
        car = self._driven_car()
        self.intent((car, _after(self._shot.scene.intents[car], self._shot.frame.intents.get(car, ""))))

    def prior(self, choice: tuple[str, str], value: float) -> None:
        """The car's other modes share the rest as they did before."""
        (car, mode), target = choice, Target("prior", choice)
        value = round(min(max(value, 0.01), 0.99), 2)
        if self.view.held != (target, value):
            others = {name: max(prior, 1e-6) for name, prior in self._shot.frame.priors[car].items()}
            rest = sum(others.values()) - others[mode]
            prior = {name: value if name == mode else (1 - value) * each / rest for name, each in others.items()}
            self._session.act(SetPrior(car, prior))
            self.change(held=(target, value))

    def pedal(self, direction: int) -> None:
        car = self._driven_car()
        if self._pedal and self._pedal[0] != car:
            self._session.act(SetPedal(self._pedal[0], 0.0))
        self._session.act(SetPedal(car, _PEDALS[direction]))
        self._pedal = (car, self._session.steps)

    def hand_back(self) -> None:
        driven = [car for car, intent in self._shot.frame.intents.items() if intent == "manual"]
        for car in [self.view.selected] if self.view.selected in driven else driven:
            self._session.act(SetPedal(car, None))
            self._pedal = None

    # Looking

    def pin(self, slot: int) -> None:
        self.change(pinned=None if slot == self.view.pinned else slot)

    def next_branch(self) -> None:
        self.change(pinned=_after([None, *sorted(self._shot.slots)], self.view.pinned), hover=None)

    def layer(self, name: str) -> None:
        self.change(layers=self.view.layers ^ {name})
        if name in self.view.layers and getattr(self._shot.frame.plan, name, True) is None:
            self.tell(f"This planner shows no {name}.")

    def zoom(self, steps: float, pointer: tuple[int, int] | None = None) -> None:
        """About the pointer, if one is given."""
        old, camera = self.view.viewpoint, self._renderer.map.camera
        zoom = round(min(max(old.zoom * _ZOOM_STEP**steps, _ZOOM_RANGE[0]), _ZOOM_RANGE[1]), 6)
        centre = old.centre
        if pointer and camera:
            x, y = centre or camera.to_world(*camera.rect.center)
            reach = (1 - old.zoom / zoom) / (camera.base * old.zoom)
            centre = (x + (pointer[0] - camera.rect.centerx) * reach, y - (pointer[1] - camera.rect.centery) * reach)
        self.change(viewpoint=Viewpoint(zoom, centre))

    def pan(self, pixels: tuple[float, float] = (0, 0)) -> None:
        if (camera := self._renderer.map.camera) and any(pixels):
            x, y = self.view.viewpoint.centre or camera.to_world(*camera.rect.center)
            centre = (x - pixels[0] / camera.scale, y + pixels[1] / camera.scale)
            self.change(viewpoint=replace(self.view.viewpoint, centre=centre))

    def shift(self, direction: tuple[int, int]) -> None:
        self.pan((-40 * direction[0], 40 * direction[1]))

    def fit(self) -> None:
        self.change(viewpoint=Viewpoint())

    def help(self) -> None:
        self.change(help=not self.view.help)

    def dismiss(self) -> None:
        self.change(**({"help": False} if self.view.help else {"selected": None, "pinned": None, "notice": ""}))

    def screenshot(self) -> None:
        """Into the run's folder, under a name that is not yet taken."""
        tape = self._session.tape
        place = tape.path if tape and tape.path else Path()
        folder = place if place.is_dir() else place.parent
        path = next(path for number in count(1) if not (path := folder / f"screenshot-{number}.png").exists())
        try:
            with path.open("xb") as file:
                pygame.image.save(self._renderer.surface, file, "png")
        except (OSError, pygame.error) as error:
            raise InputError(f"{path}: cannot save the screenshot: {getattr(error, 'strerror', error)}") from None
        self.tell(f"Saved {path}")

    @property
    def _shot(self) -> Shot:
        assert self._session.tape is not None
        return self._session.tape.shot(self._session.tick)

    def _car_names(self) -> list[str]:
        return [car.name for car in self._shot.frame.cars]

    def _alpha(self) -> float:
        frame = self._shot.frame
        if frame.plan.alpha is None:
            raise InputError(f"The planner {planner_name(frame.planner)} has no α.")
        return self.view.held[1] if self.view.held and self.view.held[0] == ALPHA else frame.plan.alpha

    def _driven_car(self) -> str:
        """The selected car, or else the nearest to the ego, which becomes selected."""
        shot = self._shot
        ego = shot.frame.ego
        cars = [car for car in shot.frame.cars if shot.scene.intents.get(car.name)]
        cars = [car for car in cars if self.view.selected in (None, car.name)]
        if not cars:
            raise InputError("There is no car here that takes orders.")
        name = min(cars, key=lambda car: (car.x - ego.x) ** 2 + (car.y - ego.y) ** 2).name
        self.select(name)
        return name


def _after(items: Sequence[_Item], current: _Item) -> _Item:
    return items[(items.index(current) + 1) % len(items) if current in items else 0]
