"""The ego's tree and the other cars' predicted tracks.

Branches mostly follow one lane and differ in how far they get, so they are drawn side by side like the lines of a
metro map. Each traces the car's front bumper, which keeps the short trunk from hiding under the car.
"""

from typing import NamedTuple

import numpy as np
import pygame
from pygame import Surface

from planner.arrays import Floats
from sim.figures import theme
from sim.figures.theme import Colour
from sim.view import strokes
from sim.view.map.camera import Camera
from sim.view.state import Shot

_TREE_WIDTH, _TRACK_WIDTH = 1.7, 1.5
"""Metres that all strands take together."""
_FADED = 0.16


class Strand(NamedTuple):
    slot: int
    points: Floats
    """On screen."""


def draw_tracks(surface: Surface, camera: Camera, shot: Shot, focus: int | None) -> list[Strand]:
    """A car that the tree branches on has a strand for each branch. The tracks of any other are grey."""
    prediction, slots = shot.frame.prediction, shot.slots
    if not prediction.owners:
        return []
    tracks = prediction.tracks
    if shot.before and shot.before.prediction.owners == prediction.owners and _same_branches(shot):
        tracks = _blend(shot.before.prediction.tracks, tracks, shot.blend)
    lengths = {car.name: car.length for car in (*shot.frame.cars, *prediction.unseen)}
    reach = np.array([lengths.get(owner, 0.0) / 2 for owner in prediction.owners])
    points, across = _bumper(
        camera, tracks[:, _nodes(0, tracks.shape[1] - 1, 25 if len(slots) <= 4 else 13)], reach[:, None, None]
    )
    rect = camera.rect
    seen = (points.max(1) >= rect.topleft).all(1) & (points.min(1) <= rect.bottomright).all(1)
    moving = np.abs(points[:, -1] - points[:, 0]).max(1) > 1
    pitch = min(_TRACK_WIDTH / len(slots), 0.34) * camera.scale
    lanes = (np.argsort(np.argsort(slots)) - (len(slots) - 1) / 2) * pitch
    telling = np.array([owner in shot.branched_on for owner in prediction.owners])
    shown = seen & moving & prediction.members[slice(None) if focus is None else [focus]].any(0)
    grey = _unlike(points, np.flatnonzero(shown & ~telling), camera.scale)
    colours = [theme.mix(theme.ASPHALT, theme.MUTED, 0.45)] * len(grey)
    strokes.ribbons(surface, colours, points[grey], np.full(len(grey), 0.13 * camera.scale), across[grey], knobs=True)
    branches, followed = np.nonzero(prediction.members & seen & moving & telling)
    paths = points[followed] + across[followed] * lanes[branches, None, None]
    colours = [_colour(shot, branch, focus, 0.7) for branch in branches.tolist()]
    widths = np.where(branches == focus, 0.25 * camera.scale, 0.5 * pitch)
    strokes.ribbons(surface, colours, paths, widths, across[followed], knobs=pitch > 2)
    return [Strand(slots[branch], path) for branch, path in zip(branches.tolist(), paths, strict=True)]


def draw_tree(surface: Surface, camera: Camera, shot: Shot, focus: int | None) -> list[Strand]:
    """Each branch is as wide as its weight q."""
    plan, slots = shot.frame.plan, shot.slots
    states = plan.states
    if shot.before and _same_branches(shot):
        states = _blend(shot.before.plan.states, states, shot.blend)
    last = states.shape[1] - 1
    points, across = _bumper(camera, states, shot.frame.ego.length / 2)
    if not shot.branched:
        nodes = _nodes(0, last, 26)
        widths = np.full(len(points), 0.45 * camera.scale)
        strokes.ribbons(surface, [theme.TRUNK] * len(points), points[:, nodes], widths, across[:, nodes])
        _draw_stop(surface, theme.TRUNK, points[0, last], 0.52 * camera.scale)
        return []
    fork = min(max(plan.shared_steps, 0), last)
    nodes = _nodes(fork, last, 24 if len(slots) <= 8 else 15)
    weights = plan.q if plan.q is not None and len(plan.q) == len(slots) else shot.frame.prediction.p
    widths, offsets = _side_by_side(weights, slots, camera.scale)
    travelled = np.linalg.norm(np.diff(points[:, nodes], axis=1, prepend=points[:, fork, None]), axis=2).cumsum(1)
    fan = np.minimum(travelled / (2.2 * camera.scale), 1)
    fan = (fan * (2 - fan))[..., None]
    paths = points[:, nodes] + across[:, nodes] * offsets[:, None, None] * fan
    order = sorted(range(len(slots)), key=lambda branch: (branch == focus, -travelled[branch, -1]))
    if focus is not None:
        widths[focus] = max(widths[focus], 0.35 * camera.scale)
    colours = [_colour(shot, branch, focus, 1.0) for branch in order]
    tapered = across[:, nodes] * (0.45 + 0.55 * fan)
    strokes.ribbons(surface, colours, paths[order], widths[order], tapered[order])
    for branch, colour in zip(order, colours, strict=True):
        _draw_stop(surface, colour, paths[branch, -1], widths[branch] / 2 + min(0.26, 2 / len(slots)) * camera.scale)
    if fork:
        trunk = (slice(1), slice(fork + 1))
        strokes.ribbons(surface, [theme.TRUNK], points[trunk], np.array([0.6 * camera.scale]), across[trunk])
        _draw_stop(surface, theme.TRUNK, points[0, fork], 0.52 * camera.scale)
    return [Strand(slots[branch], paths[branch]) for branch in order]


def _draw_stop(surface: Surface, colour: Colour, point: Floats, radius: float) -> None:
    """A ring, like a station's on a metro map."""
    centre = (point.clip(-1e5, 1e5) + 0.5).tolist()
    pygame.draw.aacircle(surface, colour, centre, radius)
    pygame.draw.aacircle(surface, theme.ASPHALT, centre, 0.45 * radius)


def _unlike(points: Floats, tracks: np.ndarray, scale: float) -> list[int]:
    """One of each group of `tracks` that begin and end within about a metre of each other."""
    ends = np.rint(points[tracks][:, [0, -1]] / scale).reshape(-1, 4).tolist()
    return list(dict(zip(map(tuple, ends), tracks.tolist(), strict=True)).values())


def _side_by_side(weights: Floats, slots: tuple[int, ...], scale: float) -> tuple[Floats, Floats]:
    """Each branch's width and its offset from the true path, in pixels."""
    least = min(0.28, 1.6 / len(slots)) * scale
    widths = least + weights.clip(0, 1) * min(0.3 * len(slots), _TREE_WIDTH - 0.5) * scale
    order = np.argsort(slots)
    room = widths[order] + min(0.1, 0.4 / len(slots)) * scale
    offsets = np.empty(len(slots))
    offsets[order] = room.cumsum() - room / 2 - room.sum() / 2
    return widths, offsets


def _colour(shot: Shot, branch: int, focus: int | None, strength: float) -> Colour:
    share = strength if focus is None else 1.0 if branch == focus else _FADED
    return theme.mix(theme.ASPHALT, shot.tint(shot.slots[branch]), share)


def _bumper(camera: Camera, states: Floats, reach: float | Floats) -> tuple[Floats, Floats]:
    """Screen points `reach` ahead of the states, and the unit normals there."""
    ahead = np.stack([np.cos(states[..., 2]), np.sin(states[..., 2])], -1)
    return camera.to_screen(states[..., :2] + ahead * reach), ahead[..., ::-1]


def _nodes(first: int, last: int, most: int) -> list[int]:
    return [*range(first, last, max(1, -((first - last) // most))), last]


def _same_branches(shot: Shot) -> bool:
    return shot.history.slots[shot.frame.tick - 1].current == shot.slots


def _blend(earlier: Floats, later: Floats, blend: float) -> Floats:
    if earlier.shape != later.shape:
        return later
    change = later - earlier
    change[..., 2] = (change[..., 2] + np.pi) % (2 * np.pi) - np.pi
    return later - (1 - blend) * change
