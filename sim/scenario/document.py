"""Reads YAML as mappings, lists and text alone, and keeps the line of each key.

The data is built from the parser's events. So no tag constructs anything, YAML 1.1 never guesses at a type
(`no` is not False, `010` is not eight), and runaway nesting or aliases are refused before they cost anything.
"""

import copy
import re
from dataclasses import dataclass
from typing import Any, NoReturn

import yaml

from sim.errors import InputError
from sim.scenario.fields import Key
from sim.spelling import decimal_comma, printable, shown, squashed

MAX_DEPTH = 12
MAX_VALUES = 10_000

_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "null", "map", "seq"))}
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Document:
    data: Any
    lines: dict[Key, int]

    def line(self, key: Key) -> int | None:
        """That of the key, or else of the nearest key above it that the file has."""
        spelt = {tuple(map(squashed, written)): line for written, line in self.lines.items()}
        for length in range(len(key), 0, -1):
            if line := self.lines.get(key[:length]) or spelt.get(tuple(map(squashed, key[:length]))):
                return line
        return None


def message(source: str, line: int | None, key: Key, cause: str) -> str:
    """The one form of all messages about a scenario."""
    place = f"{source}, line {line}" if line else source
    return printable(": ".join(filter(None, (place, ".".join(part[:64] for part in key), cause))))


def parse(text: str, source: str, *, numbered: bool = True) -> Document:
    """`source` names the text in messages, which give line numbers if it is `numbered`."""
    reader = _Reader(text, source, numbered)
    return Document(reader.document(), reader.lines)


class _Reader:
    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self.lines: dict[Key, int] = {}
        self._source, self._numbered = source, numbered
        self._rows = text.split("\n")
        # YAML allows a tab wherever it is not indentation, but PyYAML does not.
        self._text = text.replace("\t", " ")
        self._events = yaml.parse(self._text, yaml.BaseLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        for line, row in enumerate(self._rows, 1):
            if re.match(r" *+\t[ \t]*+[^#]", row):
                key = re.match(r"\s*([\w-]*)", row)
                self._fail(line, (key[1],) if key else (), "a tab as indentation. YAML indents with spaces only")
        data = None
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    self._spend(1, event, ())
                    if (value := self._value(next(self._events), ())) is not None:
                        if data is not None:
                            self._fail(_line(event), (), "a second YAML document. A file holds one scenario")
                        data = value
        except yaml.MarkedYAMLError as error:
            self._fail_syntax(error)
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            self._fail(None, (), f"not valid YAML: {str(error).splitlines()[0]}")
        return data

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._fail(_line(event), key, f"the alias *{event.anchor} has no finished &{event.anchor} before it")
            value, size = self._anchors[event.anchor]
            self._spend(size, event, key, _height(value))
            return copy.deepcopy(value)
        if event.tag not in _PLAIN_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            self._fail(_line(event), key, f"the tag {shown(tag)} is refused. A scenario is plain data")
        before = self._count
        self._spend(1, event, key)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, str(len(value)))))
        else:
            self._refuse_decimal_comma(event, key)
            value = None if event.style is None and event.value in _NULLS else event.value
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _mapping(self, above: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._fail(_line(event), above, "a key must be a word or a number")
            self._value(event, above)
            key = (*above, event.value)
            if event.value in own:
                noun = "car" if tuple(map(squashed, above)) == ("vehicles",) else "key"
                self._fail(_line(event), key, f"duplicate {noun}: it is also on line {self.lines[key]}")
            self.lines[key] = _line(event)
            own[event.value] = self._value(next(self._events), key)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                self._fail(self.lines[(*above, "<<")], (*above, "<<"), f"can only merge a mapping, got {shown(other)}")
            own = other | own
        return own

    def _refuse_decimal_comma(self, event: Any, key: Key) -> None:
        # Between braces, YAML reads `speed: 5,5` as a speed of 5 and a key called 5.
        start = event.start_mark.index
        typed = re.match(r"[-+]?[0-9]+,[0-9]+", self._text[start : start + 40])
        # A range is a list of two, so [2,4] can only mean one thing.
        in_range = any(squashed(part).endswith("headway") for part in (self._source, *key)[-2:-1])
        if typed and not in_range and event.value == typed[0].partition(",")[0]:
            self._fail(_line(event), key, decimal_comma(typed[0]))

    def _spend(self, size: int, event: Any, key: Key, height: int = 0) -> None:
        self._count += size
        if len(key) + height > MAX_DEPTH:
            self._fail(_line(event), key[:3], f"nested too deeply; the limit is {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            self._fail(_line(event), key[:3], f"too many values; the limit is {MAX_VALUES:,}, with aliases written out")

    def _fail_syntax(self, error: yaml.MarkedYAMLError) -> NoReturn:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        opened = error.context_mark.line + 1 if error.context_mark else line
        if error.context and re.search("flow|quoted|simple key", error.context):
            line = opened
        advice = "Check the indentation, and that a space follows each colon"
        if error.context and re.search("flow|quoted", error.context):
            advice = "Check the commas, and that each bracket or quote is closed"
        elif error.problem and re.search("mapping values|cannot start any token", error.problem):
            advice += "; put quotes around text that holds a colon or starts with a symbol"
        near = shown(self._rows[min(line, len(self._rows)) - 1].strip())
        self._fail(line, (), f"not valid YAML at {near}: {error.problem}. {advice}")

    def _fail(self, line: int | None, key: Key, cause: str) -> NoReturn:
        raise InputError(message(self._source, line if self._numbered else None, key, cause)) from None


def _height(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_height, value.values() if isinstance(value, dict) else value), default=0)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
