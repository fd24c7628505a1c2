"""Turns the loop's types into a recording's messages, and back."""

import math
from typing import Any, TypeVar, get_args

import numpy as np
import shapely
from pydantic import TypeAdapter

from planner import Plan, Prediction, Route
from planner.arrays import Floats, checked
from planner.goal import ANY, Goal
from sim.config import RunConfig
from sim.core.actions import Action
from sim.core.expert import Expert
from sim.core.frame import Frame, Scene
from sim.recording import messages
from sim.road.lanes import Lane, Marking, Road

_Target = TypeVar("_Target")
_ACTIONS = {kind.__name__: kind for kind in get_args(Action)}


def run_message(scene: Scene, scenario: dict[str, Any], config: RunConfig) -> messages.RunMessage:
    road = scene.road
    return _recast(
        scene,
        messages.RunMessage,
        format_version=messages.FORMAT_VERSION,
        config=config,
        scenario=scenario,
        goals=tuple(_recast(goal, messages.GoalMessage, area=_rings(goal.area)) for goal in scene.goals),
        expert=scene.expert and _recast(scene.expert, messages.ExpertMessage),
        route=_recast(scene.route, messages.RouteMessage),
        road=_recast(
            road,
            messages.RoadMessage,
            lanes={name: _recast(lane, messages.LaneMessage) for name, lane in road.lanes.items()},
            surface=_rings(road.surface),
            markings=[_recast(marking, messages.MarkingMessage) for marking in road.markings],
        ),
    )


def scene_from(run: messages.RunMessage) -> Scene:
    road = _recast(
        run.road,
        Road,
        lanes={name: _recast(lane, Lane, points=_points(lane.points)) for name, lane in run.road.lanes.items()},
        surface=_area(run.road.surface),
        markings=tuple(Marking(marking.kind, _points(marking.points)) for marking in run.road.markings),
        buildings=tuple(map(_points, run.road.buildings)),
    )
    if run.route.speed_limits is not None:
        limits = tuple((start, limit or math.inf) for start, limit in run.route.speed_limits)
    else:
        limits = road.speed_limits(run.route.lanes) if run.route.lanes.keys() <= road.lanes.keys() else ()
    route = _recast(run.route, Route, speed_limits=limits)
    expert = run.expert and _recast(run.expert, Expert, states=checked("expert", run.expert.states, ("n", 4)))
    return _recast(run, Scene, road=road, route=route, goals=tuple(map(_goal, run.goals)), expert=expert)


def _goal(goal: messages.GoalMessage) -> Goal:
    intervals = {
        key: tuple(open_end if end is None else end for end, open_end in zip(getattr(goal, key), ANY, strict=True))
        for key in ("span", "time", "speed", "heading")
    }
    return _recast(goal, Goal, area=_area(goal.area) if goal.area else None, **intervals)


def _rings(area: shapely.Geometry | None) -> list[list[Floats]]:
    polygons = [part for part in shapely.get_parts(area) if isinstance(part, shapely.Polygon)]
    return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in polygons]


def _area(rings: list[list[Any]]) -> shapely.Geometry:
    polygons = [shapely.Polygon(_points(outer), [_points(hole) for hole in holes]) for outer, *holes in rings]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _points(values: Any) -> Floats:
    return checked("points", values, ("n", 2))


def frame_messages(frame: Frame) -> tuple[messages.StateMessage, messages.PredictionMessage, messages.PlanMessage]:
    """Predictions and plans are only ever looked at, so rounding them loses nothing and saves most of the file."""
    prediction, plan = frame.prediction, frame.plan
    return (
        _recast(frame, messages.StateMessage),
        _recast(
            prediction,
            messages.PredictionMessage,
            tracks=_rounded(prediction.tracks, 2),
            likeliest=_flags(prediction.likeliest),
            answers=None if prediction.answers is None else np.ascontiguousarray(prediction.answers),
        ),
        _recast(
            plan,
            messages.PlanMessage,
            states=_rounded(plan.states, 3),
            inputs=_rounded(plan.inputs, 3),
            corridor=_rounded(plan.corridor, 2),
            candidates=_rounded(plan.candidates, 2),
            alpha_speeds=_rounded(frame.alpha_speeds, 2),
        ),
    )


def frame_from(
    state: messages.StateMessage, prediction: messages.PredictionMessage, plan: messages.PlanMessage
) -> Frame:
    # An empty JSON list has lost its other dimensions.
    tracks = prediction.tracks or np.zeros((0, len(plan.states[0]), 4))
    extremes = (2, len(prediction.p), len(plan.states[0]))
    return _recast(
        state,
        Frame,
        alpha_speeds=checked("alpha_speeds", plan.alpha_speeds, extremes) if plan.alpha_speeds else None,
        prediction=_recast(prediction, Prediction, tracks=tracks, likeliest=_flags(prediction.likeliest)),
        plan=_recast(
            plan,
            Plan,
            members=_flags(plan.members),
            violation=math.inf if plan.violation is None else plan.violation,
            corridor=plan.corridor if plan.corridor and all(plan.corridor) else None,
            candidates=plan.candidates if plan.candidates and all(plan.candidates) else None,
        ),
    )


def action_message(tick: int, action: Action) -> messages.ActionMessage:
    name: Any = type(action).__name__
    return messages.ActionMessage(tick, name, vars(action))


def action_from(message: messages.ActionMessage) -> Action:
    action: Action = TypeAdapter(_ACTIONS[message.action]).validate_python(message.arguments)
    return action


def _recast(source: Any, target: type[_Target], **changes: Any) -> _Target:
    """A `target` with the fields that it shares with `source`, and with `changes`."""
    shared = source.__dataclass_fields__.keys() & target.__dataclass_fields__.keys()  # type: ignore[attr-defined]
    return target(**{name: getattr(source, name) for name in shared} | changes)


def _rounded(array: Floats | None, decimals: int) -> Floats | None:
    return None if array is None else np.ascontiguousarray(array.round(decimals))


def _flags(values: Any) -> Any:
    return None if values is None else np.asarray(values, bool)
