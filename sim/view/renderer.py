"""Draws a Shot as the View asks. The live window, the replay, the video and the snapshot all use it."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from pygame import FRect, Surface

from sim.figures import theme
from sim.view.canvas import Canvas, Hotspot, Words
from sim.view.layout import Layout, lay_out
from sim.view.map.picture import Map
from sim.view.panels.branches import draw_branches
from sim.view.panels.chrome import draw_header, draw_keys, draw_legend, draw_story
from sim.view.panels.overlays import draw_help, draw_shuttle, draw_waiting
from sim.view.panels.sidebar import draw_sidebar
from sim.view.panels.timeline import draw_timeline
from sim.view.state import Shot, View, Viewpoint

Panel = Callable[[Canvas, Shot, View], None]

_LATE = 0.25


class Renderer:
    """Keeps its picture in `surface` between calls. The map is drawn every time, a panel only when it changes."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.surface = Surface(size)
        self.map = Map()
        self._canvases: dict[str, Canvas] = {}
        self._shown: dict[str, Hashable] = {}
        self._layout = lay_out(size, True)

    @property
    def words(self) -> list[Words]:
        """Every piece of text in the picture, with its place."""
        return [words for canvas in self._canvases.values() for words in canvas.words]

    @property
    def hotspots(self) -> list[Hotspot]:
        return [hotspot for canvas in self._canvases.values() for hotspot in canvas.hotspots]

    def resize(self, size: tuple[int, int]) -> None:
        if size != self.surface.size:
            self.surface = Surface(size)
            self._clear(lay_out(size, True))

    def draw(self, shot: Shot, view: View) -> Surface:
        layout = lay_out(self.surface.size, view.interactive)
        if view.help or layout != self._layout or "map" not in self._canvases:
            self._clear(layout)
        frame, chosen = shot.frame, replace(view, viewpoint=Viewpoint(), busy="", notice="")
        now = (frame, shot.history, len(shot.history))
        # The plots turn to a new frame a picture after the rest, so that no one picture bears the whole cost.
        late = replace(shot, frame=shot.before, before=None) if shot.before and shot.blend < _LATE else shot
        panels: dict[str, tuple[FRect, Panel, Hashable]] = {
            "header": (layout.header, draw_header, (shot.scene, frame.planner)),
            "branches": (layout.left, draw_branches, frame),
            "story": (layout.story, draw_story, frame),
            "legend": (layout.legend, draw_legend, (shot.slots, shot.branched, frame.plan.shared_steps)),
            "sidebar": (layout.right, draw_sidebar, late.frame),
            "timeline": (layout.timeline, draw_timeline, now),
            "keys": (layout.keys, draw_keys, None),
        }
        for name, (area, draw, content) in panels.items():
            if area.h and self._shown.get(name) != (content, chosen):
                self._shown[name] = (content, chosen)
                canvas = self._open(name, area, view)
                canvas.fill(area, theme.BACKGROUND)
                draw(canvas, late if draw is draw_sidebar else shot, view)
        self.map.draw(self._open("map", layout.map, view), shot, view)
        if view.help:
            self._canvases.clear()
            draw_help(self._open("help", layout.whole, view), shot.scene.notes)
        return self.surface

    def draw_waiting(self, view: View, seconds: float) -> Surface:
        layout = lay_out(self.surface.size, view.interactive)
        if self._shown.get("waiting") != view.busy:
            self._clear(layout)
            self._shown["waiting"] = view.busy
            draw_waiting(self._open("waiting", layout.whole, view), view.busy)
        draw_shuttle(self._canvases["waiting"], seconds)
        return self.surface

    def hotspot_at(self, x: int, y: int) -> Hotspot | None:
        """What a click at this pixel of the last picture would do."""
        for hotspot in reversed(self.hotspots):
            if hotspot.rect.collidepoint(x, y):
                return hotspot
        target = self.map.target_at(x, y, self._layout.unit) if "map" in self._canvases else None
        return Hotspot(self.surface.get_rect(), target) if target else None

    def _clear(self, layout: Layout) -> None:
        self._layout = layout
        self._canvases.clear()
        self._shown.clear()
        self.surface.set_clip(None)
        self.surface.fill(theme.BACKGROUND)

    def _open(self, name: str, area: FRect, view: View) -> Canvas:
        canvas = self._canvases[name] = Canvas(self.surface, area, self._layout.unit, view.hover)
        self.surface.set_clip(canvas.pixels(area))
        return canvas
