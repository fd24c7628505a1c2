"""Propose, sideways: the path that the car would really drive, from its present pose towards an option's offsets."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.detours import DAMPING, settling_length
from planner._behaviour.line import POINTS, Columns
from planner._behaviour.model import CELLS, FAR, Option, Path, Scalar, Situation, cell_stations, turned
from planner._behaviour.packing import Given
from planner.kernels import kept, row, stacked, with_row, zeros
from planner.messages import DT
from planner.vehicle import FIRM, Vehicle

_EASY_SETTLING, _EVASIVE = 3.0, 0.45
"""The least length over which the steering settles where nothing has to be steered round, and the share of its time
constant that is left when only steering can avoid contact."""
_STEEPEST = 0.55
"""The sine of the largest angle at which the car heads for its target offset."""
_CRAWL = 1.2
"""The steering is laid out for at least this speed."""
_KERB = 0.12
"""Metres that a shift leaves to the edge of the lane."""
_LEAST_OFFSET = np.array([-1, 0.1, 0.1, 1, 1, FAR], np.float32)
"""With less room than this, an option is not open."""
_ASTRAY, _ACROSS = 1.5, 0.2
"""A path ends where it leads steeply away so many metres beyond the ego's own lanes, or where the cosine of its angle
to the line is this small."""
_JUTTING, _AT_ITS_PLACE = 0.3, 0.01
"""Metres by which the ego may stand in an oncoming lane, and its exposure in a junction up to its waiting point."""


@kept
def aim(line: Columns, detours: Float[Array, "2 point"], option: Array) -> tuple[Float[Array, "point"], Array, Array]:
    """An option's target offsets, whether it is open here, and whether it has something to steer round."""
    # A junction's lanes have no edges of their own, and a turn's kerb is near.
    edges = jnp.maximum(line.lane_left - _KERB, 0), jnp.minimum(line.lane_right + _KERB, 0)
    shifts = [edge * (1 - line.in_junction) for edge in edges]
    lanes = line.own_left - line.lane_left, line.own_right - line.lane_right
    target = lax.select_n(option.astype(jnp.int32), detours[0], *shifts, *lanes, detours[1])
    detour = ((option == Option.KEEP) | (option == Option.PASS)) & (target != 0).any()
    return target, detour | (jnp.abs(target[: POINTS // 8]).max() > row(_LEAST_OFFSET, option)), detour


@kept
def steer(given: Given, target: Float[Array, "point"], agile: Array, evasive: Array) -> Path:
    """Follows the line's curvature, with feedback on the offset and the heading that keeps within the car's limits."""
    situation, vehicle, table = given.situation, given.vehicle, jnp.stack([*given.line, target], 1)
    stations, present = cell_stations(situation), jnp.maximum(situation.speed, _CRAWL)
    gained = jnp.minimum(jnp.sqrt(situation.speed**2 + vehicle.accel * stations), situation.desired_speed)
    speeds, steps = jnp.maximum(present, gained), jnp.diff(stations, append=2 * stations[-1] - stations[-2])

    @kept
    def sample(station: Array) -> Array:
        place = jnp.clip((station - situation.first_point) / situation.spacing, 0, POINTS - 1.001)
        point = place.astype(jnp.int32)
        return row(table, point) + (place - point.astype(jnp.float32)) * (row(table, point + 1) - row(table, point))

    def advance(cell: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        (x, y, cos, sin, along, last), cells = carry
        step, (*fields, wanted) = row(steps, cell), sample(along)
        here, ahead = Columns(*fields), Columns(*sample(along + step / 2)[:-1])
        along, offset, onward, askew = _relative(here, x, y, cos, sin, along)
        # Round an obstacle the ego keeps its speed, so as to steer tightly. Elsewhere it may gain some.
        tight = agile & (wanted != 0)
        speed, least = jnp.where(tight, present, row(speeds, cell)), jnp.maximum(2 * step, ~tight * _EASY_SETTLING)
        bend = ahead.curvature * onward / jnp.maximum(1 - ahead.curvature * offset, _ACROSS)
        last = jnp.where(cell == 0, situation.curvature - bend, last)
        feedback, curvature = _steering(vehicle, wanted - offset, askew, bend, last, speed, step, least, evasive)

        astray = jnp.maximum(offset - here.own_left, here.own_right - offset)
        waits = (along < situation.waiting_point + given.behaviour.stop_short) & (along > situation.entry)
        inside = here.in_junction * jnp.where(waits, np.float32(_AT_ITS_PLACE), 1)
        exposure = jnp.maximum(inside, jnp.clip(astray - _JUTTING, 0, 1))
        lost = (jnp.minimum(astray, jnp.abs(offset - wanted)) > _ASTRAY) & (jnp.sign(offset) * askew > _STEEPEST)
        steerable = vehicle.curvature_rate * step / (jnp.abs(feedback - last) + 1e-9)
        gripping = jnp.sqrt(vehicle.firm_lateral / (jnp.abs(curvature) + 1e-9))
        most = jnp.where(lost | (onward < _ACROSS), 0, jnp.minimum(steerable, gripping))
        limits = jnp.minimum(here.speed_limit, most), jnp.minimum(here.hurried_limit, most)
        cells = with_row(cells, cell, stacked([x, y, cos, sin, curvature, along, offset, *limits, exposure]))

        half_cos, half_sin = _veered(cos, sin, curvature * step / 2)
        pose = x + step * half_cos, y + step * half_sin, *_veered(cos, sin, curvature * step)
        return (*pose, along + step * onward, feedback), cells

    # Under explicit Euler a heading is that of the coming step, so the curve's tangent lags it by half a step.
    zero = jnp.float32(0)
    start = zero, zero, *_veered(zero + 1, zero, -situation.curvature * DT * situation.speed / 2), zero, zero
    path = Path(*lax.fori_loop(0, CELLS, advance, (start, *zeros((CELLS, len(Path._fields)))))[1].T)
    braking = jnp.stack([vehicle.braking, vehicle.moderate_braking])

    def brake_for(later: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        squared = jnp.minimum(cell[0] ** 2, later + 2 * braking * cell[1])
        return squared, squared

    limits = jnp.stack([path.speed_limit, path.hurried_limit], 1)
    easy, hurried = jnp.sqrt(lax.scan(brake_for, jnp.full(2, FAR, jnp.float32), (limits, steps), reverse=True)[1]).T
    return path._replace(speed_limit=easy, hurried_limit=hurried)


@kept
def _relative(line: Columns, x: Array, y: Array, cos: Array, sin: Array, along: Array) -> tuple[Array, ...]:
    """A pose's station and offset, and the cosine and sine of its angle to the line, from the line's point near it."""
    ahead, offset = turned(x - line.x, y - line.y, line.cos, -line.sin)
    return along + ahead, offset, *turned(cos, sin, line.cos, -line.sin)


@kept
def _steering(
    vehicle: Vehicle, error: Array, askew: Array, bend: Array, last: Array, speed: Array, step: Array, least: Array,
    evasive: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The feedback that follows the `last`, and the whole curvature. It settles over no less than `least` metres."""
    settling = jnp.maximum(settling_length(jnp.where(evasive, _EVASIVE * speed, speed), vehicle), least)
    turn = jnp.clip(error / (2 * DAMPING * settling), -_STEEPEST, _STEEPEST) - askew
    lateral = FIRM * jnp.where(evasive, vehicle.firm_lateral, FIRM * vehicle.lateral_accel)
    # No more curvature than the steering can take out again in time, or the car would swing past its target.
    sharpness = FIRM * vehicle.curvature_rate / speed
    most = jnp.minimum(lateral / speed**2, jnp.sqrt(sharpness * jnp.abs(turn)))
    asked = jnp.clip(2 * DAMPING / settling * turn, -most, most)
    feedback = jnp.clip(asked, last - sharpness * step, last + sharpness * step)
    return feedback, jnp.clip(bend + feedback, -vehicle.max_curvature, vehicle.max_curvature)


def station_on(situation: Situation, path: Path, along: Scalar) -> Scalar:
    """The path's station that lies beside this one of the line."""
    lag = cell_stations(situation) - path.along
    nearest = jnp.abs(path.along - along)
    return along + jnp.where(nearest == nearest.min(), lag, FAR).min()


@kept
def _veered(cos: Array, sin: Array, angle: Array) -> tuple[Array, Array]:
    """By a small angle. The result keeps its length, whatever the angle."""
    half = angle / 2 * (1 + angle**2 / 12)
    return turned(cos, sin, (1 - half**2) / (1 + half**2), 2 * half / (1 + half**2))
