"""Reads words and numbers as people type them, in files and on the command line, and says what is wrong with them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import TypeVar

Word = TypeVar("Word", bound=str)

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")
_LONGEST_SHOWN = 60


def shown(value: object) -> str:
    """A value as a message quotes it: short, and with no control characters for a terminal to obey."""
    if value is None:
        return "nothing"
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…")


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def squashed(word: object) -> str:
    """What `TurnLeft`, `turn-left` and `turn_left` have in common."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", str(word)).casefold())


def match(word: object, known: Iterable[Word]) -> Word | None:
    """The known word that is spelt the same, or else the only one that differs in case and separators alone."""
    alike = [other for other in known if squashed(other) == squashed(word)]
    return next((other for other in alike if other == word), alike[0] if len(alike) == 1 else None)


def suggestion(word: object, known: Iterable[str], plural: str = "choices") -> str:
    """A sentence with the nearest known word, if one is near, and all of them."""
    by_squash = {squashed(other): other for other in known}
    near = difflib.get_close_matches(squashed(word)[:_LONGEST_SHOWN], by_squash, n=1)
    listing = f"The {plural} are: {', '.join(by_squash.values())}" if by_squash else f"There are no {plural}"
    return f"Did you mean {by_squash[near[0]]!r}? {listing}" if near else listing


def choice(value: object, known: Iterable[Word], noun: str) -> Word:
    words = tuple(known)
    if (found := match(value, words)) is None:
        raise ValueError(f"{shown(value)} is no {noun}. {suggestion(value, words)}")
    return found


def decimal_comma(text: str) -> str:
    return f"{shown(text)} has a decimal comma. Write {text.replace(',', '.')}"


def number(value: object, lowest: float = -math.inf, highest: float = math.inf, unit: str = "") -> float:
    """Always decimal, so `010` is ten."""
    text = str(value).strip().replace("−", "-")
    if _NOT_FINITE.fullmatch(text):
        raise ValueError(f"must be a finite number, got {shown(value)} (NaN and infinity are refused)")
    if _DECIMAL_COMMA.fullmatch(text):
        raise ValueError(decimal_comma(text))
    if not (isinstance(value, str | Real) and len(text) < 100 and _NUMBER.fullmatch(text)):
        raise ValueError(f"must be a plain number{f' (in {unit})' if unit else ''}, got {shown(value)}")
    result = float(text)
    if not (math.isfinite(result) and lowest <= result <= highest):
        span = f"from {lowest:g} to {highest:g} {unit}" if highest < math.inf else f"finite and at least {lowest:g}"
        raise ValueError(f"must be {span.strip() if lowest > -math.inf else 'finite'}, got {text}")
    return result


def whole_number(value: object, lowest: float = -math.inf, highest: float = math.inf) -> int:
    result = number(value)
    if not (result.is_integer() and lowest <= result <= highest):
        span = f" from {lowest:.0f} to {highest:.0f}" if highest < math.inf else ""
        raise ValueError(f"must be a whole number{span}, got {value}")
    return int(result)


def flag(value: object) -> bool:
    for result, words in {True: ("true", "yes", "on", "1"), False: ("false", "no", "off", "0")}.items():
        if squashed(value) in words:
            return result
    raise ValueError(f"must be true or false, got {shown(value)}")
