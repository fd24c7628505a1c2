"""Propose, sideways: the path that the car would really drive, from its present pose towards an option's offsets."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.detours import settling_length
from planner._behaviour.line import POINTS
from planner._behaviour.model import CELLS, FAR, Line, Option, Path, Scalar, Situation, cell_stations
from planner._behaviour.packing import Given
from planner.kernels import kept, row, stored, with_row
from planner.messages import DT
from planner.vehicle import FIRM, HURRIED

_DAMPING, _EASY_SETTLING, _EVASIVE = 0.9, 3.0, 0.45
"""The steering law is of second order. Its damping, the least length over which it settles where nothing has to be
steered round, and the share of its time constant that is left when only steering can avoid contact."""
_STEEPEST = 0.55
"""The sine of the largest angle at which the car heads for its target offset."""
_CRAWL = 1.2
"""The steering is laid out for at least this speed."""
_KERB = 0.12
"""Metres that a shift leaves to the edge of the lane."""
_LEAST_OFFSET = np.array([-1, 0.1, 0.1, 1, 1, FAR], np.float32)
"""With less room than this, an option is not open."""
_ASTRAY, _LANE = 1.5, 3.6
"""A path that leads steeply away ends this many metres beyond the ego's own lanes, and any other a lane further out."""


def aim(line: Line, detours: Float[Array, "2 point"], option: Array) -> tuple[Float[Array, "point"], Array, Array]:
    """An option's target offsets, whether it is open here, and whether it has something to steer round."""
    # A junction's lanes have no edges of their own, and a turn's kerb is near.
    edges = jnp.maximum(line.lane_left - _KERB, 0), jnp.minimum(line.lane_right + _KERB, 0)
    shifts = [edge * (1 - line.in_junction) for edge in edges]
    lanes = line.own_left - line.lane_left, line.own_right - line.lane_right
    target = stored(lax.select_n(option.astype(jnp.int32), detours[0], *shifts, *lanes, detours[1]))
    detour = ((option == Option.KEEP) | (option == Option.PASS)) & (target != 0).any()
    return target, detour | (jnp.abs(target[: POINTS // 8]).max() > row(_LEAST_OFFSET, option)), detour


def steer(given: Given, target: Float[Array, "point"], agile: Array, evasive: Array) -> Path:
    """Follows the line's curvature, with feedback on the offset and the heading that keeps within the car's limits."""
    situation, vehicle, table = given.situation, given.vehicle, stored(jnp.stack([*given.line, target], 1))
    stations, present = cell_stations(situation), jnp.maximum(situation.speed, _CRAWL)
    gained = jnp.minimum(jnp.sqrt(situation.speed**2 + vehicle.accel * stations), situation.desired_speed)
    speeds, steps = stored((jnp.maximum(present, gained), jnp.diff(stations, append=2 * stations[-1] - stations[-2])))
    quickness = stored(jnp.where(evasive, np.float32(_EVASIVE), 1))
    lateral = stored(FIRM * jnp.where(evasive, vehicle.firm_lateral, FIRM * vehicle.lateral_accel))

    @kept
    def sample(station: Array) -> Array:
        place = stored(jnp.clip((station - situation.first_point) / situation.spacing, 0, POINTS - 1.001))
        point = place.astype(jnp.int32)
        return row(table, point) + (place - point.astype(jnp.float32)) * (row(table, point + 1) - row(table, point))

    def advance(cell: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        (x, y, cos, sin, along, feedback), cells = carry
        *fields, wanted = sample(along)
        # Round an obstacle the ego keeps its speed, so as to steer tightly. Elsewhere it may gain some.
        tight = agile & (wanted != 0)
        step, speed = row(steps, cell), stored(jnp.where(tight, present, row(speeds, cell)))
        here, ahead = Line(*fields), Line(*sample(along + step / 2)[:-1])
        offset, along, onward, askew = _relative(here, x, y, cos, sin, along)
        settling = jnp.maximum(settling_length(quickness * speed), jnp.maximum(2 * step, ~tight * _EASY_SETTLING))
        angle = jnp.clip((wanted - offset) / (2 * _DAMPING * settling), -_STEEPEST, _STEEPEST)
        # No more curvature than the steering can take out again in time, or the car would swing past its target.
        sharpness = FIRM * vehicle.curvature_rate / speed
        most, turn = jnp.minimum(lateral / speed**2, jnp.sqrt(sharpness * jnp.abs(angle - askew))), sharpness * step
        asked = jnp.clip(2 * _DAMPING / settling * (angle - askew), -most, most)
        bend = ahead.curvature * onward / jnp.maximum(1 - ahead.curvature * offset, 0.3)
        bend, last = stored((bend, jnp.where(cell == 0, situation.curvature - bend, feedback)))
        feedback = stored(jnp.clip(asked, last - turn, last + turn))
        curvature = stored(jnp.clip(bend + feedback, -vehicle.max_curvature, vehicle.max_curvature))

        astray = jnp.maximum(offset - here.own_left, here.own_right - offset)
        # Up to its waiting point the ego may stand at little cost, even in a junction.
        waits = (along < situation.waiting_point + given.behaviour.stop_short) & (along > situation.entry)
        exposure = jnp.maximum(here.in_junction * jnp.where(waits, np.float32(0.01), 1), jnp.clip(astray - 0.3, 0, 1))
        steerable = vehicle.curvature_rate * step / (jnp.abs(feedback - last) + 1e-9)
        gripping = jnp.sqrt(vehicle.firm_lateral / (jnp.abs(curvature) + 1e-9))
        away = jnp.sign(offset) * askew > jnp.where(astray > _LANE + _ASTRAY, np.float32(0.05), _STEEPEST)
        lost = (onward < 0.2) | ((astray > _ASTRAY) & (jnp.abs(offset - wanted) > _ASTRAY) & away)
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
    braking = jnp.stack([vehicle.braking, jnp.minimum(HURRIED * vehicle.braking, vehicle.firm_braking)])

    def brake_for(later: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        squared = jnp.minimum(cell[0] ** 2, later + 2 * braking * cell[1])
        return squared, squared

    limits = jnp.stack([path.speed_limit, path.hurried_limit], 1)
    easy, hurried = jnp.sqrt(lax.scan(brake_for, jnp.full(2, FAR, jnp.float32), (limits, steps), reverse=True)[1]).T
    return path._replace(speed_limit=easy, hurried_limit=hurried)


@kept
def _relative(line: Line, x: Array, y: Array, cos: Array, sin: Array, along: Array) -> tuple[Array, ...]:
    """A pose's offset and station, and the cosine and sine of its angle to the line, from the line's point near it."""
    dx, dy = x - line.x, y - line.y
    offset, ahead = dy * line.cos - dx * line.sin, dx * line.cos + dy * line.sin
    return offset, along + ahead, cos * line.cos + sin * line.sin, sin * line.cos - cos * line.sin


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
