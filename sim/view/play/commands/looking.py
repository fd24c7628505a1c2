"""Commands that change only what is shown."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import pygame

from sim.errors import InputError
from sim.view.play.commands.base import Commands, after
from sim.view.state import Viewpoint

_ZOOM_STEP, _ZOOM_RANGE = 1.25, (0.15, 8.0)


class Looking(Commands):
    def pin(self, slot: int) -> None:
        self.change(pinned=None if slot == self.view.pinned else slot)

    def next_branch(self) -> None:
        slots = {slot for side in self._shot.sides for slot in side.shot.slots} or self._shot.slots
        self.change(pinned=after([None, *sorted(slots)], self.view.pinned), hover=None)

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
        self._session.worker.call_off()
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
