"""The window: turns pygame's events into commands, and shows a picture sixty times a second."""

import math
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pygame
from pygame import Event

from sim.errors import InputError
from sim.loop.startup import loading
from sim.view import keys
from sim.view.canvas import Hotspot
from sim.view.layout import DEFAULT, SMALLEST
from sim.view.panels.logo import logo
from sim.view.play.controls import Controls
from sim.view.play.session import Session
from sim.view.renderer import Renderer
from sim.view.state import Target, View

if TYPE_CHECKING:
    from sim.view.editor.screen import Editor

_FPS = 60
_WAITING_FPS = 30
"""While the planner loads, every picture takes time from it."""
_LONGEST_FRAME = 0.25
"""Seconds. After a longer stall the run carries on from where it was, rather than leaping ahead."""
_SLIP = 5
"""Pixels that the pointer may move during a click."""
_SWITCH_INTERVAL = 0.001
"""With Python's 5 ms, a simulation that is busy in Python would cost the window most of its frames."""


def has_display() -> bool:
    """Without a display SDL does not fail: it picks a driver that draws nowhere."""
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR", "SDL_VIDEODRIVER")
    if sys.platform == "linux" and not any(map(os.environ.get, signs)):
        # SDL would try Wayland, which complains on stderr.
        return False
    try:
        pygame.display.init()
    except pygame.error:
        return False
    if pygame.display.get_driver() in ("offscreen", "dummy", "evdev"):
        pygame.display.quit()
        return False
    return True


class Window:
    def __init__(self, session: Session, size: tuple[int, int] | None = None, view: View | None = None) -> None:
        pygame.display.init()
        if pygame.display.get_driver() == "x11":
            # X11 takes pixels as they are. Going through OpenGL opens the window twice, and is slow without a GPU.
            os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
        pygame.key.set_repeat(350, 50)
        size = size or _fitting_size()
        self._window = pygame.Window("Crossway", size, resizable=True)
        self._window.minimum_size = SMALLEST
        self._window.set_icon(logo(64))
        self.session, self.renderer = session, Renderer(size)
        self.controls = Controls(session, self.renderer, view or View())
        self.editor: Editor | None = None
        self.source: Path | None = None
        """The user's file that the first scenario came from, for the editor to save to."""
        self._opened = time.monotonic()
        self._pointer: tuple[int, int] | None = None
        self._pressed: Hotspot | None = None
        self._pressed_at = (0, 0)
        self._keys_down: dict[int, Target] = {}
        self._cursor = pygame.SYSTEM_CURSOR_ARROW
        self._shown: tuple[object, ...] | None = None
        """What the picture on screen is of. A still one is not drawn again."""

    def run(self) -> None:
        """Until the user leaves. The run is closed whatever ends it, Ctrl-C included."""
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        clock = pygame.time.Clock()
        try:
            self.update(0.0)
            with loading():
                while self.controls.running and self.session.tape is None:
                    clock.tick(_WAITING_FPS)
                    self.update(0.0)
            while self.controls.running:
                self.update(min(clock.tick(_FPS) / 1000, _LONGEST_FRAME))
        finally:
            sys.setswitchinterval(interval)
            self.close()

    def update(self, seconds: float) -> None:
        """Answers the events, moves time on, and shows the picture."""
        for event in pygame.event.get():
            self._answer(event)
            self._shown = None
        if self.controls.editing or (not self.controls.running and self.editor and self.editor.unsaved):
            self._edit()
        self.session.advance(0.0 if self.controls.view.help else seconds)
        held = [*self._keys_down.values(), *([self._pressed.target] if self._pressed else [])]
        self.controls.update(seconds, any(target.command == "pedal" for target in held), self._pressed is not None)
        self._draw()
        self._follow_pointer()
        self.session.run_ahead()

    def close(self) -> None:
        self._window.destroy()
        pygame.display.quit()
        self.session.close()
        if self.editor and self.editor.file.spare:
            print(f"The scenario that you had not saved is in {self.editor.file.spare}", file=sys.stderr)

    def _edit(self) -> None:
        """Leaving with unsaved work comes here too, to be asked about it."""
        from sim.view.editor.handover import editor_for, lend

        self.controls.editing = False
        try:
            self.editor = editor_for(self.session, self.editor, self.source)
        except InputError as error:
            self.controls.tell(str(error), problem=True)
            return
        if not self.controls.running:
            self.editor.quit()
        self.controls.running = lend(self._window, self.session, self.editor)
        self.controls.change(selected=None, pinned=None, hover=None, help=False, notice="")
        # The key that said "play" may still be down, and must not pause as it repeats.
        self._keys_down = {key: target for key, target in keys.KEYS.items() if pygame.key.get_pressed()[key]}
        self._pressed, self._shown, self._opened = None, None, time.monotonic()

    def _draw(self) -> None:
        screen = self._window.get_surface()
        # A tiling window manager may ignore the minimum size; the picture is then cut off rather than jumbled.
        self.renderer.resize((max(screen.width, SMALLEST[0]), max(screen.height, SMALLEST[1])))
        if (tape := self.session.tape) is None:
            waited = time.monotonic() - self._opened
            picture = self.renderer.draw_waiting(self.controls.view, waited, self.session.start_shot)
        else:
            showing = (tape, tape.edits, self.session.position, self.controls.view, screen.size)
            if showing == self._shown:
                return
            self._shown = showing
            picture = self.renderer.draw(tape.shot(self.session.position), self.controls.view)
        screen.blit(picture, (0, 0))
        self._window.flip()
        if self.session.start_shot:
            self.session.worker.go_on()

    def _answer(self, event: Event) -> None:
        match event.type:
            case pygame.QUIT | pygame.WINDOWCLOSE:
                self.controls.quit()
            case pygame.KEYDOWN:
                self._key_down(event)
            case pygame.KEYUP:
                self._keys_down.pop(event.key, None)
            case pygame.MOUSEMOTION:
                self._move(event.pos)
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_LEFT:
                self._press(event.pos)
            case pygame.MOUSEBUTTONUP if event.button == pygame.BUTTON_LEFT:
                self._release()
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_RIGHT:
                self._open_card(event.pos)
            case pygame.MOUSEWHEEL if self._pointer and self.renderer.take_hold(*self._pointer):
                self.controls.do(Target("zoom", event.y), self._pointer)
            case pygame.WINDOWLEAVE:
                self.controls.change(hover=None)

    def _key_down(self, event: Event) -> None:
        shifted = keys.SHIFTED.get(event.key) if event.mod & pygame.KMOD_SHIFT else None
        # Ctrl-C in the window must not pass for C, nor Alt-Tab for Tab.
        plain = None if event.mod & (pygame.KMOD_CTRL | pygame.KMOD_ALT | pygame.KMOD_GUI) else keys.KEYS.get(event.key)
        target = shifted or keys.CHARACTERS.get(event.unicode) or plain
        if target and (event.key not in self._keys_down or target.command in keys.REPEATING):
            self._keys_down[event.key] = target
            self.controls.do(target)

    def _press(self, pointer: tuple[int, int]) -> None:
        self._pointer, self._pressed = pointer, self.renderer.hotspot_at(*pointer)
        self._pressed_at = pointer
        self.renderer.take_hold(*pointer)
        if self._pressed and self._pressed.track:
            self._move(pointer)
        elif self._pressed and self._pressed.target.command != "seat":
            self.controls.do(self._pressed.target)

    def _release(self) -> None:
        """Taking a seat ends the run, so it waits until the press has not turned into a drag."""
        pressed, self._pressed = self._pressed, None
        if pressed and pressed.target.command == "seat":
            self.controls.do(pressed.target)

    def _open_card(self, pointer: tuple[int, int]) -> None:
        hotspot = self.renderer.hotspot_at(*pointer)
        if hotspot and hotspot.target.command in ("select", "seat") and hotspot.target.value is not None:
            self.controls.do(Target("select", hotspot.target.value))

    def _move(self, pointer: tuple[int, int]) -> None:
        (x, y), self._pointer = self._pointer or pointer, pointer
        if self._pressed is None:
            hotspot = self.renderer.hotspot_at(*pointer)
            self._hover(hotspot.target if hotspot and hotspot.target != Target("pan") else None)
        elif track := self._pressed.track:
            self.controls.do(self._pressed.target, min(max((pointer[0] - track.x) / track.w, 0.0), 1.0))
        elif self._pressed.target == Target("pan"):
            self.controls.do(Target("pan", (pointer[0] - x, pointer[1] - y)))
        elif self._pressed.target.command == "seat" and math.dist(pointer, self._pressed_at) > _SLIP:
            self._pressed, self._pointer = self._pressed._replace(target=Target("pan")), self._pressed_at
            self._hover(None)
            self._move(pointer)

    def _follow_pointer(self) -> None:
        """A car that drives from under a still pointer must not go on offering its seat."""
        hover = self.controls.view.hover
        if self._pointer and self._pressed is None and hover and hover.command == "seat":
            self._move(self._pointer)

    def _hover(self, target: Target | None) -> None:
        self.controls.change(hover=target)
        cursor = pygame.SYSTEM_CURSOR_HAND if target else pygame.SYSTEM_CURSOR_ARROW
        if cursor != self._cursor:
            self._cursor = cursor
            # Some video drivers have no cursors.
            with suppress(pygame.error):
                pygame.mouse.set_cursor(cursor)


def _fitting_size() -> tuple[int, int]:
    """The default, grown on a large desktop and shrunk on a small one."""
    width, height = pygame.display.get_desktop_sizes()[0]
    scale = min(width / DEFAULT[0], height / DEFAULT[1])
    scale = max(0.75 * scale, min(0.9 * scale, 1.0))
    return max(round(DEFAULT[0] * scale), SMALLEST[0]), max(round(DEFAULT[1] * scale), SMALLEST[1])
