"""What the map shows besides cars and paths: the goal, ghosts, and the planner's workings."""

import math
from dataclasses import replace

import numpy as np
import pygame
import shapely
from pygame import Surface

from planner import DT, Car
from planner.arrays import Floats
from planner.settings import discs
from sim.figures import theme
from sim.figures.furniture import goal_marks
from sim.view import strokes
from sim.view.map.camera import Camera
from sim.view.map.cars import draw_car
from sim.view.state import Shot, between

_GHOSTS = 5
"""About how many ghost cars stand along the horizon."""
_MOST_CAPTIONED = 3
_GHOST_PATH = 300
"""Ticks of the earlier run's path to show, before and after now."""


def draw_goal(surface: Surface, camera: Camera, shot: Shot) -> None:
    areas, squares = goal_marks(shot.scene)
    west, south, east, north = *camera.to_world(*camera.rect.bottomleft), *camera.to_world(*camera.rect.topright)
    for area in shapely.get_parts(shapely.clip_by_rect(areas, west - 1, south - 1, east + 1, north + 1)):
        outline = camera.to_screen(shapely.get_coordinates(shapely.get_exterior_ring(area)))
        strokes.wash(surface, theme.GOOD, outline, opacity=34)
        strokes.hairline(surface, theme.mix(theme.ASPHALT, theme.GOOD, 0.7), outline)
    if len(squares) and camera.sees(squares[0, 0, 0], squares[0, 0, 1], 4):
        strokes.shapes(surface, theme.mix(theme.ASPHALT, theme.PAINT, 0.55), camera.to_screen(squares))


def draw_corridor(surface: Surface, camera: Camera, shot: Shot) -> None:
    if (corridor := shot.frame.plan.corridor) is not None:
        left, right = camera.to_screen(corridor)
        strokes.wash(surface, theme.TEXT, np.concatenate([left, right[::-1]]), opacity=30)
        for edge in (left, right):
            strokes.hairline(surface, theme.MUTED, edge)


def draw_candidates(surface: Surface, camera: Camera, shot: Shot) -> None:
    """The samples share one path, so a ring marks where each one ends."""
    candidates = shot.frame.plan.candidates
    if candidates is None or not candidates.size:
        return
    for path in camera.to_screen(candidates[..., :2]):
        strokes.hairline(surface, theme.FAINT, path)
        if camera.rect.collidepoint(path[-1].clip(-1e6, 1e6).tolist()):
            pygame.draw.aacircle(surface, theme.MUTED, path[-1].tolist(), 1.15 * camera.scale, 1)


def draw_discs(surface: Surface, camera: Camera, shot: Shot, spread: float) -> None:
    for car in shot.cars:
        if camera.sees(car.x, car.y, car.length):
            offset, radius = discs(car.length, car.width, spread)
            for along in (-offset, 0, offset):
                centre = camera.at(car.x + along * math.cos(car.heading), car.y + along * math.sin(car.heading))
                pygame.draw.aacircle(surface, theme.ACCENT, centre, radius * camera.scale, 1)


def draw_horizon(surface: Surface, camera: Camera, shot: Shot, branch: int) -> list[tuple[str, Car]]:
    """Ghost cars at even times along one branch. Returns those worth a caption, each with its time."""
    frame = shot.frame
    stride = 10 * max(1, round(frame.plan.inputs.shape[1] / 10 / _GHOSTS))
    cars = {car.name: car for car in (*frame.cars, *frame.prediction.unseen)}
    members = frame.prediction.members
    paths = [(frame.ego, frame.plan.states[branch if shot.branched else 0], True)]
    paths += [
        (cars[owner], frame.prediction.tracks[track], owner in shot.branched_on)
        for track, owner in enumerate(frame.prediction.owners)
        if members[branch, track] and owner in cars
    ]
    crowded = sum(branched_on for _, _, branched_on in paths) > _MOST_CAPTIONED
    captions = []
    for car, states, branched_on in paths:
        colour = shot.tint(shot.slots[branch]) if car is frame.ego else shot.colour(car.name)
        for node, ghost in _spaced(car, states, stride):
            draw_car(surface, camera, ghost, colour, "ghost")
            if car is frame.ego or (branched_on and not crowded):
                captions.append((f"{node * DT:.0f} s", ghost))
    return captions


def draw_earlier_run(surface: Surface, camera: Camera, shot: Shot) -> Car | None:
    """The path of the run that was taken over or is compared, and where its ego was at this time."""
    tick = shot.frame.tick
    near = shot.ghost[max(0, tick - _GHOST_PATH) : tick + _GHOST_PATH : 2]
    if not near or shot.ghost_is_human:
        return None
    for x, y in camera.to_screen([(moment.x, moment.y) for moment in near]).tolist():
        if camera.rect.collidepoint(x, y):
            pygame.draw.aacircle(surface, theme.MUTED, (x, y), max(1.2, 0.11 * camera.scale))
    if tick >= len(shot.ghost):
        return None
    first, second = (
        replace(shot.frame.ego, x=moment.x, y=moment.y, heading=moment.heading)
        for moment in (shot.ghost[max(tick - 1, 0)], shot.ghost[tick])
    )
    ghost = between(first, second, shot.blend)
    draw_car(surface, camera, ghost, theme.EGO, "ghost")
    return ghost


def draw_unseen(surface: Surface, camera: Camera, shot: Shot) -> list[Car]:
    """Those that the ego only remembers or fears, where it takes them to be."""
    earlier = {car.name: car for car in shot.before.prediction.unseen} if shot.before else {}
    ghosts = [between(earlier.get(car.name, car), car, shot.blend) for car in shot.frame.prediction.unseen]
    for car in ghosts:
        draw_car(surface, camera, car, theme.mix(shot.colour(car.name), theme.TEXT, 0.4), "unseen")
    return ghosts


def _spaced(car: Car, states: Floats, stride: int) -> list[tuple[int, Car]]:
    """The car at every `stride` nodes, but not where it has hardly moved since the last."""
    ghosts, last = [], car
    for node in range(min(stride, len(states) - 1) or 1, len(states), stride):
        x, y, heading, _ = states[node].tolist()
        if 1.0 < math.hypot(x - last.x, y - last.y) < 1e4:
            last = replace(car, x=x, y=y, heading=heading)
            ghosts.append((node, last))
    return ghosts
