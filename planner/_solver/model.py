"""The values that the solver's parts hand to one another."""

from typing import NamedTuple

from jaxtyping import Array, Float

Scalar = Float[Array, ""]
PerStep = Float[Array, "step branch"]
PerBranch = Float[Array, "branch"]


class Numbers(NamedTuple):
    """Every scalar setting. They travel as one array, so that changing one never recompiles."""

    shared_steps: Scalar
    max_iterations: Scalar
    tolerance: Scalar
    vertex_q: Scalar
    """1 to set q by the linear program, as MARC does; 0 for the projected ascent."""
    penalty: Scalar
    wheelbase: Scalar
    length: Scalar
    width: Scalar
    disc_offset: Scalar
    disc_radius: Scalar
    """The ego's, with the clearance added."""
    proximity: Scalar
    max_accel: Scalar
    max_steer: Scalar
    position_weight: Scalar
    speed_weight: Scalar
    terminal_weight: Scalar
    accel_weight: Scalar
    steer_weight: Scalar
    accel_change_weight: Scalar
    steer_change_weight: Scalar
    proximity_weight: Scalar


class Lane(NamedTuple):
    """What each node tracks, and the corridor around it."""

    x: PerStep
    y: PerStep
    normal_x: PerStep
    normal_y: PerStep
    half_width: PerStep
    lead: PerStep
    target_speed: PerStep
    max_speed: PerStep


class Obstacles(NamedTuple):
    x: Float[Array, "car step branch"]
    y: Float[Array, "car step branch"]
    disc_x: Float[Array, "car step branch"]
    """From the centre to the front disc."""
    disc_y: Float[Array, "car step branch"]
    radius: Float[Array, "car step branch"]


class Task(NamedTuple):
    x0: Float[Array, "6"]
    lane: Lane
    obstacles: Obstacles
    p: PerBranch
    cap: PerBranch
    numbers: Numbers


class Nodes(NamedTuple):
    """A state, and the trigonometry that goes with it. XLA would compute that again for every use."""

    x: Array
    y: Array
    heading: Array
    speed: Array
    accel: Array
    steer: Array
    cos: Array
    sin: Array
    tan_steer: Array


class Constraints(NamedTuple):
    """A number for each constraint: its value, which must not be positive, or its multiplier."""

    bounds: Float[Array, "11 step branch"]
    discs: Float[Array, "car 9 step branch"]


class Quadratic(NamedTuple):
    """Gradient and Gauss-Newton Hessian in each node's state. Only the pose (x, y, h) has cross terms."""

    x: Array
    y: Array
    h: Array
    xx: Array
    xy: Array
    xh: Array
    yy: Array
    yh: Array
    hh: Array
    v: Array
    vv: Array
    a: Array
    aa: Array
    s: Array
    ss: Array


class Change(NamedTuple):
    """Gradient and Hessian of each step's cost in the change of acceleration and of steering."""

    a: Array
    aa: Array
    s: Array
    ss: Array


def pose_terms(force: Array, stiffness: Array, dx: Array, dy: Array, dh: Array) -> tuple[Array, ...]:
    """The first nine fields of a Quadratic, for one residual whose gradient in the pose is (dx, dy, dh)."""
    sx, sy = stiffness * dx, stiffness * dy
    return force * dx, force * dy, force * dh, sx * dx, sx * dy, sx * dh, sy * dy, sy * dh, stiffness * dh * dh


def total(array: Array) -> Array:
    """The sum over a short first axis. Written out it vectorises over the other axes, which a reduction does not."""
    return sum(array[1:], array[0])
