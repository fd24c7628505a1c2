"""A window on SDL's dummy driver, with the real loop behind it, and a user who acts through pygame's event queue."""

import time
from dataclasses import replace

import pygame
import pytest

from sim.config import RunConfig
from sim.recording import Recording
from sim.scenario import scenario_from_data
from sim.view.play.session import Session
from sim.view.state import Target
from sim.view.window import Window

DRIVER = {"speed": 5, "modes": {"yield": 0.5, "assert": 0.5}, "intent": "yield"}
SCENARIO = {
    "name": "two cars",
    "duration": 2,
    "ego": {"from": "south", "turn": "left", "distance": 20, "speed": 5},
    "vehicles": {
        "red": {"from": "north", "distance": 21, **DRIVER},
        "green": {"from": "east", "distance": 19, **DRIVER},
    },
}


class User:
    def __init__(self, session):
        self.session, self.window = session, Window(session, (1280, 800))
        self.renderer = self.window.renderer

    @property
    def view(self):
        return self.window.controls.view

    @property
    def frame(self):
        return self.session.tape.frame(self.session.tick)

    @property
    def reads(self):
        return " ".join(words.text for words in self.renderer.words)

    def picture(self):
        return pygame.image.tobytes(self.renderer.surface, "RGB")

    def until(self, condition, seconds=0.0):
        """Shows pictures, each `seconds` after the last, until the condition holds."""
        deadline = time.monotonic() + 120
        self.window.update(seconds)
        while not condition():
            assert time.monotonic() < deadline, f"the window still says: {self.reads}"
            time.sleep(0.002)
            self.window.update(seconds)

    def settle(self):
        self.until(lambda: self.session.worker.idle)
        self.window.update(0.0)

    def post(self, kind, **fields):
        pygame.event.post(pygame.Event(kind, **fields))

    def key_down(self, name, mod=0):
        self.post(pygame.KEYDOWN, key=pygame.key.key_code(name), mod=mod, unicode=name if len(name) == 1 else "")

    def key_up(self, name):
        self.post(pygame.KEYUP, key=pygame.key.key_code(name))

    def press(self, *names, mod=0, wait=True):
        for name in names:
            self.key_down(name, mod)
            self.key_up(name)
            self.settle() if wait else self.window.update(0.0)

    def spot(self, command, value=None):
        return next(spot for spot in self.renderer.hotspots if spot.target == Target(command, value))

    def point(self, place):
        self.post(pygame.MOUSEMOTION, pos=tuple(map(round, place)))
        self.window.update(0.0)

    def drag(self, start, *places):
        self.point(start)
        self.post(pygame.MOUSEBUTTONDOWN, pos=tuple(map(round, start)), button=pygame.BUTTON_LEFT)
        for place in places:
            self.point(place)
        self.post(pygame.MOUSEBUTTONUP, button=pygame.BUTTON_LEFT)
        self.settle()

    def click(self, command, value=None):
        self.drag(self.spot(command, value).rect.center)

    def slide(self, command, value, share):
        track = self.spot(command, value).track
        self.drag(track.center, (track.x + share * track.w, track.centery))

    def play_out(self):
        self.press("space")
        self.until(lambda: not self.view.playing, seconds=0.1)
        self.settle()


@pytest.fixture
def open_window(monkeypatch, tmp_path):
    """Opens a paused window: on a recording's path, or live on a scenario with some keys changed."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda recording, metrics: b"")
    users = []

    def opened(recording=None, planner=None, wait=True, scenario=SCENARIO, **changes):
        while users:
            users.pop().window.close()
        session = Session(tmp_path / "run")
        users.append(user := User(session))
        if recording:
            session.open(Recording.open(recording))
        else:
            config = replace(RunConfig(), planner=planner) if planner else RunConfig()
            session.start(scenario_from_data(scenario | changes), config)
        session.playing = False
        if wait:
            user.settle()
        return user

    yield opened
    for user in users:
        user.window.close()


@pytest.fixture
def user(open_window):
    return open_window()
