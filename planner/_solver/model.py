"""The values that the solver's parts hand to one another."""

from typing import NamedTuple

from jaxtyping import Array, Float

Scalar = Float[Array, ""]
PerBranch = Float[Array, "branch"]
PerNode = Float[Array, "#block node"]
"""A table over the blocks, or one block's row of it."""
PerPart = Float[Array, "2 branch"]
"""For each branch, a number for its copy of the trunk and one for the rest of it."""

X, Y, HEADING, SPEED, ACCEL, STEER, JERK, TURN, ONE = range(9)
"""The variables of a step: its state, the change of each input from the step before, and the constant 1."""
Gradient = dict[int, Array | float]
"""The derivatives that are not 0, by variable."""
Quadratic = dict[tuple[int, int], Array]
"""The entries on and above the diagonal of a Hessian that are not 0. The gradient is its column `ONE`."""
Gains = tuple[list[Float[Array, "step branch"]], list[Float[Array, "step branch"]]]
"""For acceleration and for steering: the feedback on the six states, then the feed-forward step."""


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
    """What the distance along the normal weighs beyond `position_weight`."""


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
    x: Float[Array, "block car node"]
    y: Float[Array, "block car node"]
    disc_x: Float[Array, "block car node"]
    """From the centre to the front disc."""
    disc_y: Float[Array, "block car node"]
    radius: Float[Array, "block car node"]
    reach: Float[Array, "block car node"]
    """With the ego's centre further off than this, the car neither costs nor touches."""


class Task(NamedTuple):
    x0: Float[Array, "6"]
    lane: Lane
    obstacles: Obstacles
    p: PerBranch
    cap: PerBranch
    numbers: Numbers
    base_costs: PerBranch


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


class Multipliers(NamedTuple):
    """They are for each branch's cost before it is weighted."""

    each: Float[Array, "block constraint node"]
    by_car: Float[Array, "block car node"]
    """The sum of those on a car's discs."""


class Lagrangian(NamedTuple):
    multipliers: Multipliers
    penalty: PerBranch


class Stage(NamedTuple):
    """What the costs and constraints of each node of a block add up to."""

    model: Quadratic
    """The merit's gradient and Gauss-Newton Hessian."""
    cost: PerNode
    """Of the state."""
    penalties: PerNode
    """The augmented Lagrangian's terms, less a constant."""
    slack: PerNode
    """The cost that forces on slack constraints could be hiding."""
    violation: PerNode
    forces: Multipliers
    """Of all blocks so far. A constraint's force is how hard it pushes, which is also its next multiplier."""


def with_square(model: Quadratic, force: Array, stiffness: Array, gradient: Gradient) -> Quadratic:
    """`model` plus the terms of one squared residual, whose first and second derivative are `force` and `stiffness`."""

    def times(value: Array, slope: Array | float) -> Array:
        return value if isinstance(slope, float) and slope == 1 else value * slope

    terms = {(i, ONE): times(force, slope) for i, slope in gradient.items()}
    for i, slope in gradient.items():
        scaled = times(stiffness, slope)
        terms |= {(i, j): times(scaled, other) for j, other in gradient.items() if j >= i}
    return model | {place: model[place] + term if place in model else term for place, term in terms.items()}
