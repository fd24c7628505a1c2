"""Puts the map together, layer on layer, and tells what lies under the pointer."""

import math

import numpy as np
import pygame
import shapely
from pygame import FRect

from planner import Car
from planner.messages import outlines
from sim.config import HUMAN
from sim.core.frame import EGO, vehicle_of
from sim.figures import theme
from sim.figures.furniture import drawn_size
from sim.road.outlines import corners
from sim.view import strokes
from sim.view.alarms import alarm
from sim.view.canvas import Canvas
from sim.view.map import layers
from sim.view.map.camera import Camera, aim
from sim.view.map.cars import draw_car, look_of
from sim.view.map.ground import Ground
from sim.view.map.human import draw_human, draw_human_path
from sim.view.map.paths import Strand, draw_tracks, draw_tree
from sim.view.map.sight import draw_shadows
from sim.view.map.signs import draw_light_bars, draw_signs
from sim.view.map.tags import Tags
from sim.view.state import Shot, Target, View, Viewpoint
from sim.view.wording import doing, human_name

_PICK = 7
"""How near to a path the pointer must be, in layout units."""
_MOST_NAMED = 10
"""In a larger crowd, only those who matter get a name."""
_TRIES = 5
"""The ego and the human keep their names in a crowd."""
_TOGETHER, _MOST_LETTERED = 3.0, 4


class Map:
    def __init__(self) -> None:
        self.camera: Camera | None = None
        self._ground: Ground | None = None
        self._strands: list[Strand] = []
        self._cars: list[tuple[Car, Target]] = []

    def draw(self, canvas: Canvas, shot: Shot, view: View) -> None:
        surface, focus = canvas.surface, shot.focus(view)
        camera = self.camera = aim(shot, view.viewpoint, canvas.pixels(canvas.area))
        if self._ground is None or self._ground.road is not shot.scene.road:
            self._ground = Ground(shot.scene.road, shot.scene.route)
        self._ground.draw(surface, camera)
        hidden = draw_shadows(surface, camera, shot)
        draw_light_bars(surface, camera, self._ground.furniture, shot.frame.lights)
        layers.draw_goal(surface, camera, shot)
        if "corridor" in view.layers:
            layers.draw_corridor(surface, camera, shot)
        if "candidates" in view.layers:
            layers.draw_candidates(surface, camera, shot)
        earlier = layers.draw_earlier_run(surface, camera, shot)
        tracks = draw_tracks(surface, camera, shot, focus)
        tree = draw_tree(surface, camera, shot, focus) if shot.frame.planner and not shot.human_drives else []
        draw_human_path(surface, camera, shot)
        ghosts = [] if focus is None else layers.draw_horizon(surface, camera, shot, focus)
        self._strands, self._cars = [*tracks, *tree], [(car, shot.on_click(car, view)) for car in shot.cars[1:]]
        signs = draw_signs(surface, camera, self._ground.furniture, shot.frame.lights)
        if shot.human:
            draw_human(surface, camera, shot.human)
        _draw_cars(canvas, camera, shot, view, hidden)
        unseen = layers.draw_unseen(surface, camera, shot)
        if "discs" in view.layers:
            layers.draw_discs(surface, camera, shot, view.disc_spread)

        if trouble := alarm(shot):
            pygame.draw.rect(surface, trouble[1], camera.rect, round(4 * canvas.unit))
        posts = [FRect([side / canvas.unit for side in rect]) for rect in signs]
        tags = Tags(canvas, camera, [*posts, *_draw_buttons(canvas, view)])
        tags.keep_off(shot.cars)
        _name_cars(tags, camera, shot, view, unseen, hidden)
        if earlier and math.dist((earlier.x, earlier.y), (shot.cars[0].x, shot.cars[0].y)) > 1:
            tags.beside(earlier, shot.ghost_name, theme.MUTED)
        for words, ghost in ghosts:
            tags.upon(ghost, words)
        if len(tree) > 1 and focus is None:
            _letter_branches(tags, shot, tree)
        _offer_seat(tags, shot, view)
        canvas.round_off(theme.BACKGROUND)

    def target_at(self, x: int, y: int, unit: float) -> Target | None:
        if self.camera is None or not self.camera.rect.collidepoint(x, y):
            return None
        east, north = self.camera.to_world(x, y)
        # A walker beside a truck is the harder to hit.
        for car, target in sorted(self._cars, key=lambda each: each[0].length):
            length, width = drawn_size(car)
            dx, dy, cos, sin = east - car.x, north - car.y, math.cos(car.heading), math.sin(car.heading)
            if abs(dx * cos + dy * sin) < length / 2 + 0.3 and abs(dy * cos - dx * sin) < width / 2 + 0.3:
                return target
        distance, slot = min(((_distance(strand, x, y), strand.slot) for strand in self._strands), default=(np.inf, 0))
        return Target("pin", slot) if distance < _PICK * unit else Target("pan")


def _draw_cars(canvas: Canvas, camera: Camera, shot: Shot, view: View, hidden: set[str]) -> None:
    for car in reversed(shot.cars):
        # A tracker's noise would make the brake lights flicker, and light those of every parked car.
        tracked = shot.scene.measured and (car.name != EGO or shot.human_drives)
        look = "hidden" if car.name in hidden else "plain" if tracked else look_of(car)
        draw_car(canvas.surface, camera, car, shot.colour(car.name), look)
    bodies = (
        dict(zip((car.name for car in shot.cars), corners(outlines(shot.cars)), strict=True))
        if shot.frame.crashes
        else {}
    )
    for first, second in (pair for pair in shot.frame.crashes if bodies.keys() >= set(pair)):
        contact = shapely.shortest_line(shapely.Polygon(bodies[first]), shapely.Polygon(bodies[second])).centroid
        if camera.sees(contact.x, contact.y, 3):
            place = camera.at(contact.x, contact.y)
            pygame.draw.aacircle(
                canvas.surface,
                theme.DANGER,
                place,
                3 * camera.scale,
                round((3 if EGO in (first, second) else 1) * canvas.unit),
            )
    for car in shot.cars:
        if not camera.sees(car.x, car.y, car.length):
            continue
        if car.name in (view.selected, view.pointed_at):
            box = camera.to_screen(corners(np.array([car.x, car.y, car.heading, *np.add(drawn_size(car), 0.9)])))
            colour = theme.ACCENT if car.name == view.selected else theme.MUTED
            for corner, *neighbours in zip(box, np.roll(box, 1, 0), np.roll(box, -1, 0), strict=True):
                for neighbour in neighbours:
                    arm = (neighbour - corner) / np.linalg.norm(neighbour - corner) * 0.8 * camera.scale
                    strokes.line(canvas.surface, colour, np.array([corner, corner + arm]), 2 * canvas.unit)


def _offer_seat(tags: Tags, shot: Shot, view: View) -> None:
    for car in shot.cars:
        if view.hover == Target("seat", car.name):
            if vehicle_of(car.name) in view.seatless:
                tags.hint("No seat: click to see why", theme.MUTED, car)
            else:
                tags.hint("Click to take its seat", theme.HUMAN, car)


def _name_cars(tags: Tags, camera: Camera, shot: Shot, view: View, unseen: list[Car], hidden: set[str]) -> None:
    ego, *others = shot.cars
    few = sum(camera.sees(car.x, car.y, 0) for car in others) <= _MOST_NAMED
    tags.beside(ego, f"{ego.name}: {HUMAN}" if shot.human_drives else ego.name, theme.TEXT, tries=_TRIES)
    if shot.human:
        tags.beside(shot.human, human_name(shot), theme.HUMAN, tries=_TRIES)
    for car in sorted(others, key=lambda car: car.name != view.selected):
        target, manual = shot.on_click(car, view), shot.frame.intents.get(car.name) == "manual"
        remark = doing("manual") if manual else "fits no mode" * shot.surprises(car.name)
        remark = remark or "collided" * any(car.name in pair for pair in shot.frame.crashes)
        remark = remark or "unseen" * (few and car.name in hidden)
        matters = remark or car.name in shot.branched_on or car.name in (view.selected, view.pointed_at)
        if matters or few:
            ink = theme.mix(shot.colour(car.name), theme.TEXT, 0.45)
            tags.beside(car, f"{car.name}: {remark}" if remark else car.name, ink, target)
    real = {*shot.scene.intents, *(car.name for car in others)}
    # Where it remembers one rightly, that one's own name says enough.
    for car in (
        car
        for car in unseen
        if not any(it.name == car.name and math.dist((it.x, it.y), (car.x, car.y)) < 3 for it in others)
    ):
        # A tracker loses cars by the dozen.
        if car.name in shot.branched_on or not shot.scene.measured:
            tags.beside(car, "remembered" if car.name in real else "feared", theme.MUTED)


def _letter_branches(tags: Tags, shot: Shot, tree: list[Strand]) -> None:
    """Where many branches end together, their letters would bury them, so they get none."""
    last = shot.frame.plan.states[:, -1]
    together = (np.linalg.norm(last[:, None, :2] - last[None, :, :2], axis=2) < _TOGETHER).sum(1)
    ends = {slot: points[-1] for slot, points in tree}
    branches = sorted(zip(shot.slots, last[:, 2].tolist(), together.tolist(), strict=True))
    tags.tips([(slot, ends[slot], heading) for slot, heading, count in branches if count <= _MOST_LETTERED], shot.tint)


def _draw_buttons(canvas: Canvas, view: View) -> list[FRect]:
    if not view.interactive:
        return []
    buttons = [("+", Target("zoom", 1)), ("−", Target("zoom", -1))]
    if view.viewpoint != Viewpoint():
        buttons.append(("Fit", Target("fit")))
    rects = [FRect(canvas.area.right - 38, canvas.area.y + 10 + 30 * index, 28, 26) for index in range(len(buttons))]
    for rect, (label, target) in zip(rects, buttons, strict=True):
        canvas.button(rect, label, target)
    return rects


def _distance(strand: Strand, x: int, y: int) -> float:
    starts, ends = strand.points, np.concatenate([strand.points[1:], strand.points[-1:]])
    along, towards = ends - starts, (x, y) - starts
    share = ((towards * along).sum(1) / np.maximum((along**2).sum(1), 1e-9)).clip(0, 1)
    return float(np.linalg.norm(towards - share[:, None] * along, axis=1).min())
