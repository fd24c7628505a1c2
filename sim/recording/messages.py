"""The format of a recording: its topics, and the type of each one's JSON messages.

These types give both the schemas in the file and the checks on reading it. A change that an older reader would
misread needs a new FORMAT_VERSION. A field that older recordings lack has a default.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, TypeVar

import orjson
from pydantic import TypeAdapter, ValidationError, WithJsonSchema

from planner import DT, Car, Cause, Status
from planner.messages import Kind
from sim.config import RunConfig
from sim.core.frame import Outcome, Scene
from sim.errors import InputError
from sim.recording.moment import Moment
from sim.recording.schemas import for_viewers
from sim.road.lanes import Crosswalk, Phase, StopLine

FORMAT_VERSION = 1
TICK_NS = round(DT * 1e9)
"""MCAP stamps messages in nanoseconds. Ours count simulated time."""


def _array_schema(rank: int, item: str = "number") -> WithJsonSchema:
    schema: dict[str, Any] = {"type": item}
    for _ in range(rank):
        schema = {"type": "array", "items": schema}
    return WithJsonSchema(schema)


# NumPy arrays on the way out and nested lists on the way in, where they are checked as whole arrays.
Vector = Annotated[Any, _array_schema(1)]
Points = Annotated[Any, _array_schema(2)]
Paths = Annotated[Any, _array_schema(3)]
Mask = Annotated[Any, _array_schema(1, "boolean")]
Masks = Annotated[Any, _array_schema(2, "boolean")]
Answers = Annotated[Any, _array_schema(3, "boolean")]


@dataclass(frozen=True)
class LaneMessage:
    points: Points
    width: float
    successors: tuple[str, ...]
    in_junction: bool
    left: str | None = None
    right: str | None = None
    opposite: tuple[str, ...] = ()
    speed_limit: float | None = None
    users: tuple[Kind, ...] = ()
    yields_to: tuple[str, ...] = ()
    yields_unlit: tuple[str, ...] | None = None


@dataclass(frozen=True)
class MarkingMessage:
    kind: Literal["edge", "centre", "lane", "stop"]
    points: Points


@dataclass(frozen=True)
class RoadMessage:
    """The surface is a list of polygons, each its outer ring and then its holes."""

    lanes: dict[str, LaneMessage]
    surface: list[list[Points]]
    markings: list[MarkingMessage]
    shoulder: float
    stop_lines: tuple[StopLine, ...] = ()
    crosswalks: tuple[Crosswalk, ...] = ()
    buildings: tuple[Points, ...] = ()
    tall: tuple[Kind, ...] = ()


@dataclass(frozen=True)
class RouteMessage:
    points: Points
    half_width: float
    junctions: tuple[tuple[float, float], ...]
    lanes: Mapping[str, float]
    speed_limits: tuple[tuple[float, float | None], ...] | None = None
    """An older recording leaves them to its lanes. No limit is null."""


@dataclass(frozen=True)
class GoalMessage:
    """The area is given as the road's surface is, and is empty for anywhere. An open end of an interval is null."""

    area: list[list[Points]]
    span: tuple[float | None, float | None]
    time: tuple[float | None, float | None]
    speed: tuple[float | None, float | None]
    heading: tuple[float | None, float | None]
    period: float


@dataclass(frozen=True)
class ExpertMessage:
    """The recorded driver whose seat the ego has: its x, y, heading and speed at each tick."""

    track: str
    states: Points
    distance: float


@dataclass(frozen=True)
class RunMessage:
    """All that stays the same throughout a run."""

    format_version: int
    name: str
    config: RunConfig
    scenario: dict[str, Any]
    road: RoadMessage
    route: RouteMessage
    goal: float
    duration: float
    intents: Mapping[str, tuple[str, ...]]
    notes: tuple[str, ...]
    desired_speed: float = Scene.desired_speed
    goals: tuple[GoalMessage, ...] = ()
    start: float | None = None
    expert: ExpertMessage | None = None
    measured: bool = False


@dataclass(frozen=True)
class StateMessage:
    """The true state of every car at one tick, at full precision."""

    tick: int
    ego: Car
    cars: tuple[Car, ...]
    intents: Mapping[str, str]
    priors: Mapping[str, Mapping[str, float]]
    planner: str
    gap: float | None
    tick_ms: float
    crashes: tuple[tuple[str, str], ...]
    outcome: Outcome | None
    message: str
    lights: Mapping[str, Phase] = field(default_factory=dict)
    imposed_braking: float | None = None
    limited: bool = False


@dataclass(frozen=True)
class PredictionMessage:
    """What the other cars might do. Tracks are rounded to two decimals."""

    tracks: Paths
    owners: tuple[str, ...]
    members: Masks
    p: Vector
    modes: tuple[Mapping[str, str], ...]
    beliefs: Mapping[str, Mapping[str, float]]
    likeliest: Mask | None
    max_branches: int
    unseen: tuple[Car, ...] = ()
    claims: tuple[float, ...] = ()
    answers: Answers | None = None
    braking: Vector | None = None
    unlikely: Mask | None = None


@dataclass(frozen=True)
class PlanMessage:
    """The trajectory tree. States and inputs are rounded to three decimals, the other arrays to two."""

    states: Paths
    inputs: Paths
    q: Vector | None
    costs: Vector | None
    shared_steps: int
    alpha: float | None
    status: Status
    iterations: int
    violation: float | None
    fallback: str
    corridor: Paths | None
    candidates: Paths | None
    alpha_speeds: Paths | None = None
    members: Masks | None = None
    reason: str = ""
    cause: Cause | None = None
    left_out: tuple[str, ...] = ()


@dataclass(frozen=True)
class ActionMessage:
    """What the user did at a tick. That tick's other messages show the result."""

    tick: int
    action: Literal["SetAlpha", "SetPlanner", "SetIntent", "SetPrior", "SetPedal"]
    arguments: dict[str, Any]


Message = TypeVar("Message")


@dataclass(frozen=True)
class Topic(Generic[Message]):
    name: str
    type: type[Message]

    @property
    def schema_name(self) -> str:
        return f"crossway.{self.name[1:].capitalize()}"

    @cached_property
    def schema(self) -> bytes:
        return orjson.dumps(for_viewers(self._adapter.json_schema()))

    def decode(self, data: bytes) -> Message:
        """Raises ValueError for anything but a message of this topic."""
        return self._adapter.validate_python(orjson.loads(data))

    @cached_property
    def _adapter(self) -> TypeAdapter[Message]:
        return TypeAdapter(self.type)


RUN = Topic("/run", RunMessage)
MOMENT = Topic("/moment", Moment)
ACTION = Topic("/action", ActionMessage)
STATE = Topic("/state", StateMessage)
PREDICTION = Topic("/prediction", PredictionMessage)
PLAN = Topic("/plan", PlanMessage)

LIGHT: tuple[Topic[Any], ...] = (RUN, MOMENT, ACTION)
"""Read when a recording opens."""
HEAVY: tuple[Topic[Any], ...] = (STATE, PREDICTION, PLAN)
"""Kept in chunks of their own, which stay packed until a frame is asked for."""


def encode(message: object, indent: bool = False) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE if indent else 0
    return orjson.dumps(message, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | layout)


def _plain(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


@contextmanager
def reading(path: Path, verdict: str) -> Iterator[None]:
    """Turns whatever is wrong with a file's content into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"])) or "its content"
        raise InputError(f"{path}: {verdict}: {key}: {first['msg']}") from None
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path}: {verdict}: {error}") from None
