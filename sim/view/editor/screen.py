"""The editor while it has the window: turns pygame's events into commands, and shows a picture whenever one changes."""

import math
from contextlib import suppress

import pygame
from pygame import Event

from sim.view.canvas import Hotspot
from sim.view.editor import keys
from sim.view.editor.commands import Commands
from sim.view.layout import SMALLEST
from sim.view.state import Target

_FPS, _WAITING_FPS = 60, 15
_CLICK = 4
"""Pixels that the pointer may move before a click becomes a drag."""
_SCROLL = 40


class Editor(Commands):
    _pointer = _pressed_at = (0, 0)
    _pressed: Hotspot | None = None
    _grip: tuple[float, float] | None = None
    """From the pointer to the middle of whoever it holds, in metres."""
    _key: int | None = None
    _on_screen: object = None
    _cursor: int | None = None

    def run(self, window: pygame.Window) -> None:
        """Until the user plays or quits."""
        self._pressed = self._key = self._on_screen = self._cursor = None
        self.running = True
        clock = pygame.time.Clock()
        while self.running:
            self.update(window, clock.tick(_WAITING_FPS if self.preview.waited else _FPS) / 1000)

    def update(self, window: pygame.Window, seconds: float) -> None:
        events = pygame.event.get()
        for event, following in zip(events, [*events[1:], None], strict=False):
            # Each place of a drag costs a check of the whole scenario, and only the last is seen.
            if self.running and not (following and event.type == following.type == pygame.MOUSEMOTION):
                self._answer(event)
        screen = window.get_surface()
        shot, desk = self.shown(seconds)
        if (showing := (shot, self.view, desk, screen.size)) != self._on_screen or events:
            self._on_screen = showing
            self.picture.resize((max(screen.width, SMALLEST[0]), max(screen.height, SMALLEST[1])))
            screen.blit(self.picture.draw_editor(shot, self.view, desk), (0, 0))
            window.flip()
        if self.running:
            self.preview.plan()

    def _answer(self, event: Event) -> None:
        match event.type:
            case pygame.QUIT | pygame.WINDOWCLOSE:
                self._release()
                self.do(Target("quit"))
            case pygame.KEYDOWN:
                self._key_down(event)
            case pygame.KEYUP if event.key == self._key:
                self._key = None
                if self._pressed is None:
                    self.settle()
            case pygame.TEXTINPUT:
                self.type(event.text)
            case pygame.MOUSEMOTION:
                self._move(event.pos)
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_LEFT:
                self._press(event.pos)
            case pygame.MOUSEBUTTONUP if event.button == pygame.BUTTON_LEFT:
                self._release()
            case pygame.MOUSEWHEEL if self.picture.is_over("map", self._pointer):
                self.do(Target("zoom", event.y), self._pointer)
            case pygame.MOUSEWHEEL if self.picture.is_over("card", self._pointer):
                self.scroll = min(max(self.scroll - _SCROLL * event.y, 0), self.picture.beyond)
            case pygame.WINDOWLEAVE:
                self.change(hover=None)

    def _key_down(self, event: Event) -> None:
        repeated, self._key = event.key == self._key, event.key
        if self._pressed:
            if event.key == pygame.K_ESCAPE:
                self.draft.cancel()
                self._release()
        elif self.dialog:
            self._key_in_dialog(event.key, repeated)
        elif (target := _target_of(event)) and (not repeated or target.command in keys.REPEATING):
            if not repeated:
                self.settle()
            if not self.view.help or target.command in ("help", "dismiss", "quit"):
                self.do(target)

    def _key_in_dialog(self, key: int, repeated: bool) -> None:
        if key == pygame.K_BACKSPACE:
            self.type(None)
        elif key in (pygame.K_RIGHT, pygame.K_END):
            self.type("")
        elif self.dialog and not repeated and key in (pygame.K_RETURN, pygame.K_KP_ENTER, pygame.K_ESCAPE):
            self.answer("Cancel" if key == pygame.K_ESCAPE else next(iter(self.dialog.answers)))

    def _press(self, pointer: tuple[int, int]) -> None:
        self.settle()
        self._pointer = self._pressed_at = pointer
        self._pressed = pressed = self._hotspot_at(pointer)
        if pressed and pressed.track:
            self._move(pointer)
        elif pressed:
            before = self.draft.now
            self.do(pressed.target)
            cars = {car.name: car for car in self._shot.cars}
            if pressed.target.command == "select" and pressed.target.value in cars:
                car, (x, y) = cars[pressed.target.value], self._on_ground(pointer)
                self._grip = car.x - x, car.y - y
            elif pressed.target.command == "add" and self.draft.now is not before:
                self._grip = 0.0, 0.0

    def _move(self, pointer: tuple[int, int]) -> None:
        (x, y), self._pointer = self._pointer, pointer
        if self._pressed is None:
            hotspot = self._hotspot_at(pointer)
            self._hover(hotspot.target if hotspot and hotspot.target != Target("pan") else None)
        elif track := self._pressed.track:
            self.do(self._pressed.target, min(max((pointer[0] - track.x) / track.w, 0.0), 1.0))
        elif self._pressed.target == Target("pan"):
            self.do(Target("pan", (pointer[0] - x, pointer[1] - y)))
        elif self._grip and self.picture.is_over("map", pointer) and math.dist(pointer, self._pressed_at) > _CLICK:
            east, north = self._on_ground(pointer)
            self._pressed_at = (-_CLICK, -_CLICK)
            self.do(Target("drag"), east + self._grip[0], north + self._grip[1])

    def _release(self) -> None:
        if self._pressed and self._pressed.target == Target("pan") and self._pointer == self._pressed_at:
            self.choose()
        self._pressed = self._grip = None
        self.settle()

    def _hotspot_at(self, pointer: tuple[int, int]) -> Hotspot | None:
        """The window's map does not offer the ego."""
        hotspot = self.picture.hotspot_at(*pointer)
        if hotspot and hotspot.target.command in ("pan", "pin") and self.picture.is_over("map", pointer):
            ego, (x, y) = self._shot.frame.ego, self._on_ground(pointer)
            if math.dist((ego.x, ego.y), (x, y)) < ego.length / 2 + 0.3:
                return hotspot._replace(target=Target("select", ego.name))
        return hotspot

    def _on_ground(self, pointer: tuple[int, int]) -> tuple[float, float]:
        camera = self.picture.map.camera
        return camera.to_world(*pointer) if camera else (0.0, 0.0)

    def _hover(self, target: Target | None) -> None:
        self.change(hover=target)
        cursor = pygame.SYSTEM_CURSOR_HAND if target else pygame.SYSTEM_CURSOR_ARROW
        cursor = pygame.SYSTEM_CURSOR_SIZEALL if target and target.command == "select" else cursor
        if cursor != self._cursor:
            self._cursor = cursor
            # Some video drivers have no cursors.
            with suppress(pygame.error):
                pygame.mouse.set_cursor(cursor)


def _target_of(event: Event) -> Target | None:
    if event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI):
        return (keys.WITH_CTRL_SHIFT if event.mod & pygame.KMOD_SHIFT else keys.WITH_CTRL).get(event.key)
    return keys.CHARACTERS.get(event.unicode) or (None if event.mod & pygame.KMOD_ALT else keys.KEYS.get(event.key))
