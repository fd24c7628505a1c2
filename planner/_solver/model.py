"""The values that the solver's parts hand to one another."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float

Scalar = Float[Array, ""]
PerNode = Float[Array, "node"]
PerBranch = Float[Array, "branch"]
PerPart = Float[Array, "2 branch"]
"""For each branch, a number for its copy of the trunk and one for the rest of it."""
Cars = Bool[Array, "car"]
Pairs = Bool[Array, "pair"]
"""A choice of disc pairs. There are nine for each car."""


class Numbers(NamedTuple):
    """Every scalar setting. They travel as one array, so that changing one never recompiles."""

    shared_steps: Scalar
    max_iterations: Scalar
    tolerance: Scalar
    vertex_q: Scalar
    """1 to set q by the linear program, as MARC does; 0 for the projected ascent."""
    wheelbase: Scalar
    length: Scalar
    width: Scalar
    disc_offset: Scalar
    disc_radius: Scalar
    """The ego's, with the clearance added."""
    proximity: Scalar
    max_accel: Scalar
    max_steer: Scalar
    max_steer_rate: Scalar
    max_lateral: Scalar
    grip: Scalar
    position_weight: Scalar
    speed_weight: Scalar
    accel_weight: Scalar
    steer_weight: Scalar
    accel_change_weight: Scalar
    steer_change_weight: Scalar
    proximity_weight: Scalar
    lateral_weight: Scalar


class Lane(NamedTuple):
    """What each node tracks, and the corridor around it."""

    x: PerNode
    y: PerNode
    normal_x: PerNode
    normal_y: PerNode
    half_width: PerNode
    lead: PerNode
    target_speed: PerNode
    max_speed: PerNode
    min_speed: PerNode
    off_centre: PerNode
    emphasis: PerNode
    """Multiplies the tracking costs: the terminal weight at the last step, else 1."""


class Obstacles(NamedTuple):
    x: Float[Array, "car node"]
    y: Float[Array, "car node"]
    disc_x: Float[Array, "car node"]
    """From the centre to the front disc."""
    disc_y: Float[Array, "car node"]
    radius: Float[Array, "car node"]
    reach: Float[Array, "car node"]
    """With the ego's centre further off than this, the car neither costs nor touches."""


class Task(NamedTuple):
    x0: Float[Array, "6"]
    lane: Lane
    obstacles: Obstacles
    p: PerBranch
    cap: PerBranch
    numbers: Numbers
    base_costs: PerBranch | float = 0.0


class Nodes(NamedTuple):
    """States, and the trigonometry that goes with them. XLA would compute that again for every use."""

    x: Array
    y: Array
    heading: Array
    speed: Array
    accel: Array
    steer: Array
    cos: Array
    sin: Array
    tan_steer: Array


class Lagrangian(NamedTuple):
    """The augmented Lagrangian's multipliers and penalty. They are for each branch's cost before it is weighted."""

    bounds: Float[Array, "bound node"]
    discs: Float[Array, "pair node"]
    held: Pairs
    """Those with a multiplier above 0."""
    penalty: PerNode


class Quadratic(NamedTuple):
    """Gradient and Gauss-Newton Hessian in each node's state.

    Cross terms stay within the pose (x, y, h) and within the motion (speed v, acceleration a, steering s).
    """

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
    va: Array
    vs: Array
    sa: Array


class Change(NamedTuple):
    """Gradient and Hessian in the change of each input from the node before."""

    a: Array
    aa: Array
    s: Array
    ss: Array


Pose = tuple[Array, ...]
"""The first nine fields of a `Quadratic`."""


def pose_terms(force: Array, stiffness: Array, dx: Array, dy: Array, dh: Array) -> Pose:
    """The terms of one residual whose gradient in the pose is (dx, dy, dh)."""
    sx, sy = stiffness * dx, stiffness * dy
    return force * dx, force * dy, force * dh, sx * dx, sx * dy, sx * dh, sy * dy, sy * dh, stiffness * dh * dh
