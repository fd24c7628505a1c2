"""Draws a Shot as the View asks. The live window, the replay, the video and the snapshot all use it."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from pygame import FRect, Surface

from sim.figures import theme
from sim.view.canvas import Canvas, Hotspot, Words
from sim.view.layout import Layout, lay_out, two_columns
from sim.view.map.picture import Map
from sim.view.panels.branches import draw_branches
from sim.view.panels.chrome import draw_header, draw_legend, draw_notes, draw_status_bar, draw_story, notes_of
from sim.view.panels.comparison import draw_both, draw_shares, draw_title
from sim.view.panels.overlays import draw_help
from sim.view.panels.sidebar import draw_sidebar
from sim.view.panels.timeline import draw_timeline
from sim.view.panels.waiting import draw_progress, draw_reading
from sim.view.state import Shot, View, Viewpoint

Panel = Callable[[Canvas, Shot, View], object]
_Panels = dict[str, tuple[FRect, Panel, Shot, Hashable]]
"""By name: where each goes, what draws it and from which shot, and what it must be drawn again for."""

_LATE = 0.25


class Renderer:
    """Keeps its picture in `surface` between calls. The map is drawn every time, a panel only when it changes."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.surface = Surface(size)
        self.map = Map()
        """In a comparison, the one that was last dragged or zoomed."""
        self._maps = {"map": self.map, "second map": Map()}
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
        layout = lay_out(self.surface.size, view.interactive, bool(notes_of(shot, view)))
        if view.help or layout != self._layout or ("both" if shot.sides else "sidebar") not in self._canvases:
            self._clear(layout)
        chosen = replace(view, viewpoint=Viewpoint(), busy="", notice="")
        panels: _Panels = {
            "header": (layout.header, draw_header, shot, (shot.scene, shot.frame.planner)),
            **(_two_runs(layout, shot) if shot.sides else _one_run(layout, shot)),
            "timeline": (layout.timeline, draw_timeline, shot, (shot.frame, shot.history, len(shot.history))),
            "keys": (
                layout.keys,
                draw_status_bar,
                shot,
                (view.busy, view.notice, shot.scene, shot.plays_back, shot.offers_seats),
            ),
        }
        for name, (area, draw, source, content) in panels.items():
            if area.h and self._shown.get(name) != (content, chosen):
                self._shown[name] = (content, chosen)
                canvas = self._open(name, area, view)
                canvas.fill(area, theme.BACKGROUND)
                draw(canvas, source, view)
        if shot.sides:
            for (name, picture), column, side in zip(self._maps.items(), two_columns(layout), shot.sides, strict=True):
                # A place on one road means nothing on another.
                own = (
                    view
                    if side.shot.ghost or picture is self.map
                    else replace(view, viewpoint=Viewpoint(view.viewpoint.zoom))
                )
                picture.draw(self._open(name, column.map, view), side.shot, own)
        else:
            self.map.draw(self._open("map", layout.map, view), shot, view)
        if view.help:
            self._canvases.clear()
            draw_help(self._open("help", layout.whole, view), notes_of(shot, view))
        return self.surface

    def draw_waiting(self, view: View, seconds: float, start: Shot | None = None) -> Surface:
        """Before the first plan. `start` is the world as it stands, once that is built."""
        layout = lay_out(self.surface.size, view.interactive, bool(start and notes_of(start, view)))
        if layout != self._layout or self._shown.get("waiting") != (start,):
            self._clear(layout)
            self._shown["waiting"] = (start,)
            draw_header(self._open("header", layout.header, view), start, view)
            draw_reading(self._open("reading", layout.whole, view), layout)
            if start:
                self.map.draw(self._open("start", layout.map, view), start, replace(view, interactive=False))
                draw_notes(self._open("notes", layout.notes, view), start, view)
        draw_progress(self._open("progress", layout.story, view), view.busy, seconds)
        return self.surface

    def hotspot_at(self, x: int, y: int) -> Hotspot | None:
        """What a click at this pixel of the last picture would do."""
        for hotspot in reversed(self.hotspots):
            if hotspot.rect.collidepoint(x, y):
                return hotspot
        for name, picture in self._maps.items():
            if name in self._canvases and (target := picture.target_at(x, y, self._layout.unit)):
                return Hotspot(self.surface.get_rect(), target)
        return None

    def take_hold(self, x: int, y: int) -> bool:
        """Makes the map at this pixel the one that is dragged and zoomed. Returns whether there is one."""
        for picture in self._maps.values():
            if picture.camera and picture.camera.rect.collidepoint(x, y):
                self.map = picture
                return True
        return False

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


def _one_run(layout: Layout, shot: Shot) -> _Panels:
    frame = shot.frame
    # The plots turn to a new frame a picture after the rest, so that no one picture bears the whole cost.
    late = replace(shot, frame=shot.before, before=None, result=None) if shot.before and shot.blend < _LATE else shot
    legend = (shot.scene, shot.slots, shot.branched, frame.plan.shared_steps, frame.planner)
    return {
        "branches": (layout.left, draw_branches, shot, (frame, shot.result)),
        "story": (layout.story, draw_story, shot, frame),
        "legend": (layout.legend, draw_legend, shot, legend),
        "notes": (layout.notes, draw_notes, shot, shot.scene),
        "sidebar": (layout.right, draw_sidebar, late, late.frame),
    }


def _two_runs(layout: Layout, shot: Shot) -> _Panels:
    panels: _Panels = {"both": (layout.right, draw_both, shot, shot.frame)}
    for index, (column, side) in enumerate(zip(two_columns(layout), shot.sides, strict=True)):
        panels[f"title {index}"] = (column.title, partial(draw_title, index=index), shot, side.shot.frame)
        panels[f"story {index}"] = (column.story, draw_story, side.shot, side.shot.frame)
        panels[f"shares {index}"] = (column.shares, draw_shares, side.shot, side.shot.frame)
    return panels
