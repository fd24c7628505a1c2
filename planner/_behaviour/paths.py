"""Propose, sideways: the path that the car would really drive, from its present pose towards an option's offsets."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.manoeuvres import HURRY
from planner._behaviour.model import CELLS, FAR, POINTS, Line, Option, Path, Scalar, Situation, cell_stations
from planner.kernels import row, stored, with_row
from planner.messages import DT
from planner.settings import Behaviour

SETTLING_TIME, SHORTEST_SETTLING, DAMPING = 0.8, 2.0, 0.9
"""The steering law is of second order. Its time constant, the least length that this stands for, and its damping."""
EASY_SETTLING = 3.0
"""The least length where nothing has to be steered round."""
EVASIVE = 0.45
"""The share of the time constant that is left when only steering can avoid contact."""
STEEPEST = 0.55
"""The sine of the largest angle at which the car heads for its target offset."""
CRAWL = 1.2
"""The steering is laid out for at least this speed."""
KERB = 0.12
"""Metres that a shift leaves to the edge of the lane."""
LEAST_LANE = 1.0
"""With less room than this beyond the lane, there is no other lane."""
ASTRAY, ONCOMING_LANE = 1.5, 3.6
"""A path that leads steeply away ends this many metres beyond the ego's own lanes, and any other a lane further out."""


def settling_length(speed: Any) -> Any:
    return speed.__array_namespace__().maximum(SETTLING_TIME * speed, SHORTEST_SETTLING)


def aim(line: Line, detours: Float[Array, "2 point"], option: Array) -> tuple[Float[Array, "point"], Array, Scalar]:
    """An option's target offsets, whether it is open here, and 1 if it has something to steer round."""
    shifts = jnp.maximum(line.lane_left - KERB, 0), jnp.minimum(line.lane_right + KERB, 0)
    lanes = line.own_left - line.lane_left, line.own_right - line.lane_right
    target = stored(lax.select_n(option.astype(jnp.int32), detours[0], *shifts, *lanes, detours[1]))
    detour = ((option == Option.KEEP) | (option == Option.PASS)) & (target != 0).any()
    least = row(np.array([-1, 0.1, 0.1, LEAST_LANE, LEAST_LANE, FAR], np.float32), option)
    return target, detour | (jnp.abs(target[: POINTS // 8]).max() > least), detour.astype(jnp.float32)


def steer(
    situation: Situation, behaviour: Behaviour, line: Line, target: Float[Array, "point"], agile: Scalar, evasive: Array
) -> Path:
    """Follows the line's curvature, with feedback on the offset and the heading that keeps within the car's limits."""
    stations = cell_stations(situation)
    table = stored(jnp.stack([*line, target], 1))
    gained = jnp.minimum(jnp.sqrt(situation.speed**2 + behaviour.accel * stations), situation.desired_speed)
    present = jnp.maximum(situation.speed, CRAWL)
    speeds = jnp.maximum(present, gained)
    steps = jnp.diff(stations, append=2 * stations[-1] - stations[-2])

    quickness, lateral = stored(
        (
            jnp.where(evasive, np.float32(EVASIVE), 1),
            jnp.where(evasive, 0.85 * situation.max_lateral, 0.8 * behaviour.lateral_accel),
        )
    )
    speeds, steps = stored((speeds, steps))

    def sample(station: Array) -> Array:
        place = stored(jnp.clip((station - situation.first_point) / situation.spacing, 0, POINTS - 1.001))
        point = place.astype(jnp.int32)
        return row(table, point) + (place - point.astype(jnp.float32)) * (row(table, point + 1) - row(table, point))

    def advance(cell: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        (x, y, cos, sin, along, feedback), cells = carry
        *fields, wanted = stored(sample(along))
        # Round an obstacle the ego keeps its speed, so as to steer tightly. Elsewhere it may gain some.
        tight = (agile > 0) & (wanted != 0)
        step, speed = row(steps, cell), stored(jnp.where(tight, present, row(speeds, cell)))
        here, ahead = Line(*fields), Line(*stored(sample(along + step / 2))[:-1])
        offset = (y - here.y) * here.cos - (x - here.x) * here.sin
        along += (x - here.x) * here.cos + (y - here.y) * here.sin
        onward, askew = cos * here.cos + sin * here.sin, sin * here.cos - cos * here.sin
        offset, along, onward, askew = stored((offset, along, onward, askew))
        settling = jnp.maximum(settling_length(quickness * speed), jnp.maximum(2 * step, ~tight * EASY_SETTLING))
        angle = jnp.clip((wanted - offset) / (2 * DAMPING * settling), -STEEPEST, STEEPEST)
        # No more curvature than the steering can take out again in time, or the car would swing past its target.
        sharpness = 0.9 * situation.curvature_rate / speed
        most, turn = jnp.minimum(lateral / speed**2, jnp.sqrt(sharpness * jnp.abs(angle - askew))), sharpness * step
        asked = jnp.clip(2 * DAMPING / settling * (angle - askew), -most, most)
        bend = ahead.curvature * onward / jnp.maximum(1 - ahead.curvature * offset, 0.3)
        bend, last = stored((bend, jnp.where(cell == 0, situation.curvature - bend, feedback)))
        feedback = stored(jnp.clip(asked, last - turn, last + turn))
        curvature = stored(jnp.clip(bend + feedback, -situation.max_curvature, situation.max_curvature))

        astray = jnp.maximum(offset - here.own_left, here.own_right - offset)
        # Up to its waiting point the ego may stand at little cost, even in a junction.
        waits = (along < situation.waiting_point + 0.4) & (along > situation.entry)
        exposure = jnp.maximum(here.in_junction * jnp.where(waits, np.float32(0.01), 1), jnp.clip(astray - 0.3, 0, 1))
        steerable = situation.curvature_rate * step / (jnp.abs(feedback - last) + 1e-9)
        gripping = jnp.sqrt(0.93 * situation.max_lateral / (jnp.abs(curvature) + 1e-9))
        away = jnp.sign(offset) * askew > jnp.where(astray > ONCOMING_LANE + ASTRAY, np.float32(0.05), STEEPEST)
        lost = (onward < 0.2) | ((astray > ASTRAY) & (jnp.abs(offset - wanted) > ASTRAY) & away)
        most = jnp.where(lost, 0, jnp.minimum(steerable, gripping))
        limits = jnp.minimum(here.speed_limit, most), jnp.minimum(here.hurried_limit, most)
        cells = with_row(cells, cell, jnp.stack(stored([x, y, cos, sin, curvature, along, offset, *limits, exposure])))

        half_cos, half_sin = stored(_turned(cos, sin, curvature * step / 2))
        pose = x + step * half_cos, y + step * half_sin, *_turned(cos, sin, curvature * step)
        return (*pose, along + step * onward, feedback), cells

    # Under explicit Euler a heading is that of the coming step, so the curve's tangent lags it by half a step.
    zero = jnp.float32(0)
    start = zero, zero, *_turned(zero + 1, zero, -situation.curvature * DT * situation.speed / 2), zero, zero
    cells = lax.fori_loop(0, CELLS, advance, (start, jnp.zeros((CELLS, len(Path._fields)), jnp.float32)))[1]
    path = stored(Path(*cells.T))

    braking = behaviour.braking * np.array([1, HURRY.effort], np.float32)

    def brake_for(later: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        squared = jnp.minimum(cell[0] ** 2, later + 2 * braking * cell[1])
        return squared, squared

    limits = jnp.stack([path.speed_limit, path.hurried_limit], 1)
    easy, hurried = jnp.sqrt(lax.scan(brake_for, jnp.full(2, FAR, jnp.float32), (limits, steps), reverse=True)[1]).T
    return path._replace(speed_limit=easy, hurried_limit=hurried)


def station_on(situation: Situation, path: Path, along: Scalar) -> Scalar:
    """The path's station that lies beside this one of the line."""
    lag = cell_stations(situation) - path.along
    nearest = jnp.abs(path.along - along)
    return along + jnp.where(nearest == nearest.min(), lag, FAR).min()


def _turned(cos: Array, sin: Array, angle: Array) -> tuple[Array, Array]:
    """By a small angle. The result keeps its length, whatever the angle."""
    half = angle / 2 * (1 + angle**2 / 12)
    along, across = (1 - half**2) / (1 + half**2), 2 * half / (1 + half**2)
    return cos * along - sin * across, sin * along + cos * across
