"""From KEY=VALUE as people type it to Hydra's override grammar.

That grammar takes no accents, few spaces and no unknown key without a plus sign, and it would make a number of a car
called 1. So keys are checked and respelt here, and text is quoted. Overrides of the scenario travel under `edits`, as
text with an encoded key, and are applied to the file's data once Hydra is done.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException

from planner import Settings
from sim.cli import COMMANDS
from sim.cli.composition import GROUPS, PLUGGABLE, choices, chosen
from sim.config import LIMITS, Noise
from sim.errors import InputError
from sim.scenario.document import parse
from sim.spelling import choice, decimal_comma, match, printable, shown, suggestion

_PATHS = ("scenario_file", "out")
_KEYS = (*GROUPS, "scenario_file", "world", "intents", "seed", "noise", "headless", "out")
_MISPLACED = {
    **dict.fromkeys((field.name for field in fields(Settings)), "planner"),
    **dict.fromkeys(("vehicles", "road", "duration"), "scenario"),
    **dict.fromkeys(("reveal_time", "max_branches"), "predictor"),
}
_EXAMPLES = {"intents": "red=assert", "noise": "position=0.2", "world": "_target_=my.Class"}
_WORDS = ("null", "true", "false", "inf", "nan")
_MOST_JOBS = 100_000


def for_hydra(arguments: Sequence[str], *, sweep: bool = False) -> list[str]:
    """With `sweep`, a value may be a list or a range. Of two overrides with one key, the later counts."""
    translated: dict[str, str] = {}
    sizes: dict[str, int] = {}
    for argument in arguments:
        written, equals, text = argument.partition("=")
        if written.startswith("~scenario."):
            written, equals, text = written[1:], "=", "null"
        if not (equals and written):
            raise InputError(_not_an_override(argument))
        if re.match(r"\+*hydra[./]", written):
            translated[written] = text
            continue
        try:
            key = _key(written.strip().lstrip("+"))
            values = _alternatives(key, text.strip(), sweep)
            # Counted first: parsing each value of a huge range takes a minute.
            sizes[key] = len(values)
            if math.prod(sizes.values()) > _MOST_JOBS:
                raise ValueError(f"the sweep is too large; the limit is {_MOST_JOBS:,} runs")
            translated[key] = ",".join(_value(key, one) for one in values)
        except ValueError as error:
            raise InputError(printable(f"{written}: {error}")) from None
    if "scenario" in translated and translated.get("scenario_file", "null") != "null":
        raise InputError("scenario_file: give either this or scenario=, not both")
    return [f"{key}={value}" for key, value in translated.items()]


def combinations(overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each job of a sweep, in the order in which Hydra numbers the jobs."""
    return BasicSweeper.split_arguments(OverridesParser.create().parse_overrides(list(overrides)), None)[0]


def as_typed(override: str) -> str:
    """The reverse of `for_hydra`, for one override with one value."""
    key, _, value = override.lstrip("+").partition("=")
    if key.startswith("edits."):
        key = re.sub(r"scenario\.vehicles\.(.+)\.intent$", r"intents.\1", f"scenario.{_decoded(key[6:])}")
    return f"{key}={_unquoted(value)}"


def as_override(key: str, value: object) -> str:
    """Plain data as one would type it."""

    def typed(value: object) -> str:
        if isinstance(value, Mapping):
            return f"{{{','.join(f'{name}:{typed(inner)}' for name, inner in value.items())}}}"
        if isinstance(value, list):
            return f"[{','.join(map(typed, value))}]"
        if isinstance(value, str) and not (
            re.fullmatch(r"[A-Za-z_][\w.]*", value, re.ASCII) and value.lower() not in _WORDS
        ):
            return QuotedString(value, Quote.single).with_quotes()
        return "null" if value is None else str(value)

    return f"{key}={typed(value)}"


def respelt(key: str) -> str:
    """A key as the documentation writes it. Raises ValueError if there is no such key."""
    return as_typed(f"{_key(key.strip().lstrip('+'))}=").removesuffix("=")


def scenario_edits(edits: Mapping[str, str]) -> dict[str, Any]:
    """The `edits` of a composed config, as `load_scenario` takes them. Their values read as they would in a file."""
    values = {}
    for encoded, text in edits.items():
        key = _decoded(encoded)
        if text.startswith("{"):
            # Hydra writes {yield:1}, where YAML needs a space.
            values[key] = parse(text.replace(":", ": "), f"scenario.{key}", numbered=False).data
        elif text.startswith("["):
            values[key] = parse(text, f"scenario.{key}", numbered=False).data
        else:
            values[key] = None if text == "null" else text
    return values


def _key(written: str) -> str:
    first, dot, rest = written.partition(".")
    head = match(first, _KEYS)
    if head is None:
        home = _MISPLACED.get(first.lower())
        hint = f"Did you mean {home}.{written}?" if home else suggestion(first, _KEYS, "keys")
        raise ValueError(f"unknown key. {hint}")
    if head in _EXAMPLES and not rest:
        raise ValueError(f"give one value at a time, as in {head}.{_EXAMPLES[head]}")
    if not dot:
        return head
    if head == "intents":
        return _encoded(f"vehicles.{rest}.intent")
    if head == "scenario" and rest:
        return _encoded(rest)
    if head == "noise":
        return f"noise.{choice(rest, (field.name for field in fields(Noise)), 'kind of noise')}"
    if head == "ego" and rest:
        return f"++ego.{_ego_key(rest)}"
    if head in (*PLUGGABLE, "world") and re.fullmatch(r"[A-Za-z_][\w-]*(\.[\w-]+)*", rest, re.ASCII):
        return f"++{head}.{'_target_' if rest.strip('_') == 'target' else rest}"
    raise ValueError("unknown key. See crossway --help")


def _ego_key(written: str) -> str:
    if key := match(written, ("length", "width")):
        return key
    limit = match(written.removeprefix("limits."), LIMITS)
    # The ego starts at a speed too.
    homes = [f"scenario.ego.{written}"] * (limit is None or written == "speed") + [f"planner.limits.{limit}"] * bool(
        limit
    )
    raise ValueError(f"unknown key. Did you mean {' or '.join(homes)}?")


def _alternatives(key: str, text: str, sweep: bool) -> list[str]:
    if not text:
        raise ValueError("has no value after the equals sign")
    if key == "out" or (key == "scenario_file" and (not sweep or Path(text).is_file())):
        return [text]
    parsed = _parsed(text)
    if parsed and parsed.is_sweep_override() and not sweep:
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", text) and key != "seed":
            raise ValueError(f"{decimal_comma(text)}, or add -m to sweep over two values")
        if not re.search(r"\b(name|description|arms|crosswalks|buildings|main)$", _decoded(key)):
            raise ValueError(f"{shown(text)} is several values. Add -m to sweep over them")
    if not sweep or (parsed and not parsed.is_sweep_override()):
        return [text]
    if parsed is None:
        return [part.strip() for part in text.split(",")] if text[0] not in "[{'\"" else [text]
    return _swept(key, parsed)


def _swept(key: str, override: Override) -> list[str]:
    if not override.is_discrete_sweep():
        raise ValueError("a sweep takes a list (0.1,0.5) or a range, such as range(10)")
    if isinstance(pattern := override._value, Glob):
        values = pattern.filter(choices(key) if key in GROUPS else [])
    else:
        values = list(islice(override.sweep_string_iterator(), _MOST_JOBS + 1))
    if not values:
        raise ValueError("the sweep has no values")
    return values


def _value(key: str, text: str) -> str:
    bare = _unquoted(text)
    if key in GROUPS:
        if key == "scenario" and re.search(r"\.(ya?ml|xml|pb|sumocfg|gz)$", bare, re.IGNORECASE):
            raise ValueError(f"takes the name of a shipped scenario. For a file, write scenario_file={bare}")
        return chosen(key, bare)
    if key in _PATHS and text == "null":
        return text
    if key in _PATHS or key.startswith("+edits.") or _parsed(text) is None:
        return QuotedString(bare, Quote.single).with_quotes()
    return text


def _unquoted(text: str) -> str:
    parsed = _parsed(text) if text.startswith(("'", '"')) else None
    return str(parsed.value()) if parsed and not parsed.is_sweep_override() else text


@lru_cache(maxsize=256)
def _parsed(text: str) -> Override | None:
    try:
        return OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError):
        return None


def _encoded(key: str) -> str:
    escaped = quote(key, safe="", errors="surrogateescape").replace(".", "%2E").replace("~", "%7E")
    return f"+edits._{escaped.replace('%', '$')}"


def _decoded(encoded: str) -> str:
    return unquote(encoded.removeprefix("_").replace("$", "%"), errors="surrogateescape")


def _not_an_override(argument: str) -> str:
    groups = [group for group in GROUPS if match(argument, choices(group))]
    if groups or Path(argument).suffix.lower() in (".yaml", ".yml", ".xml", ".pb", ".sumocfg", ".gz"):
        hint = f"Did you mean {groups[0] if groups else 'scenario_file'}={argument}?"
    elif Path(argument).suffix == ".mcap":
        hint = f"Did you mean crossway replay {argument}?"
    elif key := match(argument, _KEYS):
        hint = f"Write {key}={'true' if key == 'headless' else 'VALUE'}, with no spaces around the equals sign"
    elif argument.startswith("-"):
        hint = "There is no such option. See crossway --help"
    elif argument in COMMANDS:
        hint = f"A command comes first: crossway {argument} ..."
    else:
        hint = f"{suggestion(argument, COMMANDS, 'commands')}. See crossway --help"
    return printable(f"expected KEY=VALUE or a command, got {shown(argument)}. {hint}")
