"""What the right-hand card offers, for the junction and for each kind of road user. `card.py` draws it."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from sim.road.compass import ARMS, CORNERS, TURNS, exit_arm
from sim.road.furniture import CONTROLS
from sim.scenario import RANDOM, EgoSpec, FlowSpec, PedestrianSpec, Scenario
from sim.scenario.fields import Key
from sim.scenario.road_users import VEHICLE_KINDS
from sim.view.editor import changes
from sim.view.editor.draft import Change
from sim.view.state import Target
from sim.view.wording import doing
from sim.worlds.junction import CRUISING_SPEED


class Button(NamedTuple):
    label: str
    target: Target | None
    on: bool = False


class Buttons(NamedTuple):
    label: str
    buttons: list[Button]
    columns: int = 4


class Slider(NamedTuple):
    label: str
    value: str
    share: float | None
    target: Target


Row = Buttons | Slider | tuple[Slider, Slider]

_CORNERS = {"north_east": "NE", "south_east": "SE", "south_west": "SW", "north_west": "NW"}
_SHORT = {"all_way_stop": "all-way stop"}


def edit(change: Callable[..., Change], *arguments: Any) -> Target:
    """A slider adds its share to the arguments."""
    return Target("edit", (change, *arguments))


def junction_rows(scenario: Scenario) -> Iterator[Row]:
    road = scenario.road

    def toggles(label: str, key: str, items: Iterable[str], chosen: Iterable[str]) -> Buttons:
        usable = (*road.arms, *CORNERS, *(ARMS if key == "arms" else ()))
        targets = {item: edit(changes.toggle, key, item) if item in usable else None for item in items}
        return Buttons(
            label, [Button(_CORNERS.get(item, item), each, item in chosen) for item, each in targets.items()]
        )

    yield Buttons("Name", [Button(scenario.name, Target("ask_name", ("name",)))], 1)
    yield _choice("Control", ("road", "control"), CONTROLS, road.control, columns=2)
    if road.control in ("priority", "lights"):
        yield toggles("Green first" if road.control == "lights" else "Priority", "main", ARMS, road.main_arms)
    if road.control == "lights":
        lights = ("road", "lights")
        yield (
            _number("Green", (*lights, "green"), road.lights.green, 2, 40, 1, "s"),
            _number("Began", (*lights, "offset"), road.lights.offset, 0, 60, 1, "s ago"),
        )
    yield toggles("Arms", "arms", ARMS, road.arms)
    yield toggles("Crosswalks", "crosswalks", ARMS, road.crosswalks)
    yield toggles("Buildings, which block sight", "buildings", CORNERS, road.buildings)
    limit = 3.6 * (road.speed_limit or 0)
    yield (
        Slider("Limit", f"{limit:.0f} km/h" if limit else "none", limit / 100, edit(changes.speed_limit)),
        _number("Duration", ("duration",), scenario.duration, 5, 120, 5, "s"),
    )
    yield Buttons("Who is there", [Button(who[-1], Target("choose", who)) for who in changes.everyone(scenario)])


def road_user_rows(scenario: Scenario, who: Key) -> Iterator[Row]:
    spec, road = changes.spec_of(scenario, who), scenario.road
    arms = [
        Button(arm, edit(changes.come_from, who, arm) if arm in road.arms else None, arm == spec.arm) for arm in ARMS
    ]
    if isinstance(spec, PedestrianSpec):
        yield Buttons("Crosses the arm", arms)
        yield _choice(
            "From its side", (*who, "side"), (exit_arm(spec.arm, "left"), exit_arm(spec.arm, "right")), spec.side
        )
        yield (
            _number("Speed", (*who, "speed"), spec.speed, 0.3, 5, 0.1, "m/s"),
            _number("At the kerb", (*who, "start"), spec.start, 0, 20, 0.1, "s"),
        )
    else:
        if not isinstance(spec, EgoSpec):
            yield _choice("Kind", (*who, "kind"), VEHICLE_KINDS, spec.kind, columns=2)
        yield Buttons("Where it comes from, and its turn", arms)
        yield _choice("", (*who, "turn"), TURNS, spec.turn, road.turns(spec.arm))
        yield from _motion(scenario, who)
    if isinstance(spec, EgoSpec):
        return
    modes = changes.open_modes(road, spec)
    if not isinstance(spec, FlowSpec):
        yield from _intent(who, spec.intent, (*modes, RANDOM))
    expected = [Button(doing(mode), edit(changes.expect, who, mode), mode in spec.modes) for mode in modes]
    yield Buttons("What its drivers do" if isinstance(spec, FlowSpec) else "What the ego expects", expected, 3)
    priors = [Slider(doing(mode), f"{p:.0%}", p, edit(changes.prior, who, mode)) for mode, p in spec.modes.items()]
    if len(priors) > 1:
        yield from zip(priors[::2], priors[1::2], strict=False)
        yield from priors[len(priors) // 2 * 2 :]


def _motion(scenario: Scenario, who: Key) -> Iterator[Row]:
    spec = changes.spec_of(scenario, who)
    speed = _number("Speed", (*who, "speed"), spec.speed, int(isinstance(spec, FlowSpec)), 20, 0.5, "m/s")
    if isinstance(spec, FlowSpec):
        yield speed
        least, most = (
            Slider(label, f"{seconds:g} s", (seconds - 1) / 11, edit(changes.headway, who, end))
            for end, (label, seconds) in enumerate(zip(("Gaps from", "to"), spec.headway, strict=True))
        )
        yield least, most
        return
    usual = max(spec.speed, CRUISING_SPEED) if isinstance(spec, EgoSpec) else spec.speed
    desired = usual if spec.desired_speed is None else spec.desired_speed
    yield speed, _number("Desired", (*who, "desired_speed"), desired, 0, 20, 0.5, "m/s")
    yield _number("From the centre", (*who, "distance"), spec.distance, 80, -20, 0.5, "m")


def _intent(who: Key, script: dict[float, str], intents: tuple[str, ...]) -> Iterator[Row]:
    buttons = [Button(doing(each), edit(changes.intend, who, 0.0, each), each == script[0]) for each in intents]
    yield Buttons("What it really does", buttons, 3)
    later = list(script.items())[1:]
    words = ", ".join(f"then {doing(intent)}" for _, intent in later) or "and never changes its mind"
    yield Buttons("", [Button(f"{words}  ▸", edit(changes.next_second_thought, who))], 1)
    for time, _ in later[:1]:
        yield Slider("Changes its mind at", f"{time:g} s", (time - 0.1) / 9.9, edit(changes.second_thought_at, who))


def _choice(
    label: str, key: Key, values: tuple[str, ...], chosen: str, usable: tuple[str, ...] = (), columns: int = 0
) -> Buttons:
    targets = {value: edit(changes.put, key, value) if value in (usable or values) else None for value in values}
    buttons = [Button(_SHORT.get(value, doing(value)), target, value == chosen) for value, target in targets.items()]
    return Buttons(label, buttons, columns or len(values))


def _number(label: str, key: Key, value: float, left: float, right: float, step: float, unit: str) -> Slider:
    return Slider(
        label, f"{value:.4g} {unit}", (value - left) / (right - left), edit(changes.slide, key, left, right, step)
    )
