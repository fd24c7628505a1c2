"""What the compiled program is given: one flat array and the tracks. It moves them into the ego's frame itself."""

import math
from dataclasses import fields
from types import SimpleNamespace
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from planner._behaviour.line import POINTS, Columns
from planner._behaviour.model import Nodes, Situation, Track, nodes_for, turned
from planner._behaviour.traffic import MAX_CLAIMS, MAX_TRACKS, Owner
from planner._solver.trigonometry import cos_sin
from planner.kernels import kept, row, stored
from planner.kinematics import STANDING
from planner.settings import MAX_BRANCHES, Behaviour
from planner.vehicle import Vehicle

_SHAPES = {
    "origin": (3,),
    "situation": (len(Situation._fields),),
    "vehicle": (len(Vehicle._fields),),
    "behaviour": (len(fields(Behaviour)),),
    "line": (len(Columns._fields), POINTS),
    "detours": (2, POINTS),
    "owners": (MAX_TRACKS, len(Owner._fields)),
    "p": (MAX_BRANCHES,),
    "cap": (MAX_BRANCHES,),
    "claims": (MAX_CLAIMS,),
    "present": (MAX_BRANCHES, MAX_TRACKS),
}


class Layout:
    """Arrays of these shapes, end to end along the last axis of one."""

    def __init__(self, shapes: dict[str, tuple[int, ...]]) -> None:
        ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
        self.size, self._parts = ends[-1], list(zip(shapes.items(), ends, ends[1:], strict=False))

    def views(self, flat: np.ndarray | Array) -> SimpleNamespace:
        lead = flat.shape[:-1]
        return SimpleNamespace(
            **{name: flat[..., start:end].reshape(lead + shape) for (name, shape), start, end in self._parts}
        )

    def joined(self, **parts: Array) -> Array:
        return jnp.concatenate(stored([parts[name].astype(float).ravel() for (name, _), _, _ in self._parts]))


NUMBERS = Layout(_SHAPES)


class Given(NamedTuple):
    origin: tuple[Array, ...]
    """The rear axle's x, y, heading, cosine and sine in the world, in double precision."""
    situation: Situation
    vehicle: Vehicle
    behaviour: Behaviour
    nodes: Nodes
    line: Columns
    detours: Float[Array, "2 point"]
    """The offsets that lead round what stands: within the lane, and by any lane."""
    tracks: Float[Array, "track tick 4"]
    """Less the origin's place and heading, but not yet turned."""
    owners: Float[Array, "track field"]
    p: Float[Array, "branch"]
    cap: Float[Array, "branch"]
    claims: Float[Array, "claim"]
    present: Array
    """(branch, track) as `Traffic.present`."""

    @property
    def likely(self) -> Array:
        """Whether each track is in some branch."""
        return Owner(*self.owners.T).unlikely == 0

    @kept
    def owner(self, track: Array) -> Owner:
        return Owner(*row(self.owners, track))

    @kept
    def track(self, index: Array, ticks: np.ndarray | slice) -> Track:
        """In the ego's frame. One that reverses is turned round."""
        x, y, heading, speed = stored(tuple(stored(row(self.tracks, index)[ticks]).T))
        cos, sin = (part.astype(jnp.float32) for part in self.origin[3:])
        facing = (jnp.where(speed < -STANDING, -part, part) for part in stored(cos_sin(heading)))
        return Track(*turned(x, y, cos, -sin), *facing, jnp.abs(speed))  # type: ignore[call-arg]


def unpacked(numbers: Array, tracks: Array) -> Given:
    """The ego's frame is one in which every compass direction looks the same, and single precision is enough."""
    given = NUMBERS.views(numbers)
    x, y, heading = given.origin
    origin = *_, cos, sin = stored((x, y, heading, jnp.cos(heading), jnp.sin(heading)))
    world = Columns(*given.line)
    line = *turned(world.x - x, world.y - y, cos, -sin), *turned(world.cos, world.sin, cos, -sin), *world[4:]
    single = {name: lax.convert_element_type(part, jnp.float32) for name, part in vars(given).items()}
    named = zip(fields(Behaviour), stored(tuple(single["behaviour"])), strict=True)
    return Given(
        origin,
        stored(Situation(*single["situation"])),
        stored(Vehicle(*single["vehicle"])),
        cast(Behaviour, SimpleNamespace(**{field.name: value for field, value in named})),
        nodes_for(tracks.shape[1] - 1),
        stored(Columns(*(column.astype(jnp.float32) for column in line))),
        stored(single["detours"]),
        tracks,
        *stored((*(single[name] for name in ("owners", "p", "cap", "claims")), given.present.astype(jnp.int32))),
    )
