"""A CSV file as people and spreadsheets save it, read into columns.

It is read in blocks. NumPy's parser takes each that is regular, and any other is read cell by cell.
"""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from sim.errors import InputError
from sim.scenario.files import opened, too_large
from sim.scenario.text import encoding_of
from sim.spelling import printable, shown

MAX_BYTES, MAX_ROWS = 1_000_000_000, 10_000_000
_BLOCK, _LONGEST_LINE, _LONGEST_WORD = 4_000_000, 100_000, 64
_MOST_TITLE_LINES, _SAMPLE = 50, 2000
_DELIMITERS = (",", ";", "\t", "|")
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_LARGEST = 1e16


class Words(NamedTuple):
    """A column of text."""

    words: list[str]
    codes: np.ndarray
    """Each row's place in `words`."""


def key_of(heading: str) -> str:
    """What `Track ID`, `trackId` and `track_id` have in common. A unit in brackets stays part of it."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


class Table:
    def __init__(self, path: Path, known: Callable[[str], bool]) -> None:
        """The header is the line among the first that has the most headings whose keys are `known`."""
        self.path = path
        with self._blocks() as blocks:
            lines = list(islice(chain.from_iterable(blocks), _MOST_TITLE_LINES + _SAMPLE))
        if not any(line.strip() for line in lines):
            raise InputError(f"{path}: the file is empty")
        splits = (
            (number, mark, _cells(line, mark))
            for number, line in enumerate(lines[:_MOST_TITLE_LINES])
            for mark in _DELIMITERS
        )
        self._header, self._delimiter, cells = max(splits, key=lambda it: len({*filter(known, map(key_of, it[2]))}))
        self.headings = [printable(cell.strip())[:_LONGEST_WORD] for cell in cells]
        self.keys = list(map(key_of, cells))
        self._sample = [_cells(line, self._delimiter) for line in lines[self._header + 1 :]]

    def read(
        self, numbers: Sequence[str], texts: Sequence[str] = (), needed: Collection[str] = ()
    ) -> tuple[dict[str, Floats], dict[str, Words]]:
        """The columns with these keys. An empty number is NaN, and is refused in a column that is `needed`."""
        if twice := [key for key in (*numbers, *texts) if self.keys.count(key) > 1]:
            raise InputError(f"{self.path}: the column {self._heading(twice[0])} is there twice")
        mark = self._decimal_mark(numbers)
        known: dict[str, dict[str, int]] = {key: {} for key in texts}
        parts: dict[str, list[np.ndarray]] = {key: [np.zeros(0, int)] for key in (*numbers, *texts)}
        line = rows = 0
        with self._blocks() as blocks:
            for lines in blocks:
                skipped = max(self._header + 1 - line, 0)
                block = self._regular(lines[skipped:], numbers, texts, needed, mark)
                if block is None:
                    block = self._irregular(lines[skipped:], line + skipped + 1, numbers, texts, needed, mark)
                line, rows = line + len(lines), rows + len(block)
                if rows > MAX_ROWS:
                    raise InputError(f"{self.path}: too many rows; the limit is {MAX_ROWS:,}")
                for key, column in parts.items():
                    column.append(_indexed(block[key], known[key]) if key in known else block[key].copy())
        return (
            {key: np.concatenate(parts.pop(key)).astype(float, copy=False) for key in numbers},
            {key: Words(list(known[key]), np.concatenate(parts[key])) for key in texts},
        )

    @contextmanager
    def _blocks(self) -> Iterator[Iterator[list[str]]]:
        def split(text: io.TextIOWrapper) -> Iterator[list[str]]:
            read = 0
            while block := text.read(_BLOCK if read else _BLOCK // 4):
                block += text.readline(_LONGEST_LINE)
                if (read := read + len(block)) > MAX_BYTES:
                    raise too_large(self.path, MAX_BYTES, "CSV")
                lines = block.removesuffix("\n").split("\n")
                if max(map(len, lines)) >= _LONGEST_LINE:
                    raise InputError(f"{self.path}: this is not CSV: a line has over {_LONGEST_LINE:,} characters")
                yield lines

        with opened(self.path, MAX_BYTES, "CSV") as file:
            encoding = encoding_of(file.read(_BLOCK // 4))
            file.seek(0)
            yield split(io.TextIOWrapper(file, encoding, "replace"))

    def _decimal_mark(self, numbers: Sequence[str]) -> str:
        """Empty where the sample shows both, or neither. `1,234` shows nothing, since it may be in thousands."""
        places = [self.keys.index(key) for key in numbers]
        cells = {row[place].strip() for row in self._sample for place in places if place < len(row)}
        proven = {
            found[1]
            for cell in cells
            if (found := re.fullmatch(r"\D?[\d.,\s']*([.,])\d+([eE].?\d+)?", cell))
            and not re.fullmatch(rf"\D?[1-9]\d{{0,2}}(\{found[1]}\d{{3}})+", cell)
        }
        return proven.pop() if len(proven) == 1 else ""

    def _regular(
        self, lines: list[str], numbers: Sequence[str], texts: Sequence[str], needed: Collection[str], mark: str
    ) -> np.ndarray | None:
        delimiter, text = self._delimiter, "\n".join(lines)
        if mark == "," and ("." in text or delimiter == ","):
            return None
        if mark == ",":
            text = text.replace(",", ".")
        # A row with more cells than the header has had a number split at its decimal comma.
        if '"' not in text and text.count(delimiter) > (len(self.keys) - 1) * (len(lines) - lines.count("")):
            return None
        if delimiter * 2 in text or f"{delimiter}\n" in text or text.endswith(delimiter):
            text = f"{text}\n".replace(f"{delimiter}\n", f"{delimiter}nan\n")
            text = text.replace(delimiter * 2, f"{delimiter}nan{delimiter}").replace(
                delimiter * 2, f"{delimiter}nan{delimiter}"
            )
        places = [self.keys.index(key) for key in (*numbers, *texts)]
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            block = np.loadtxt(
                text.split("\n"), _row_type(numbers, texts), comments=None, delimiter=delimiter, quotechar='"',
                usecols=places, ndmin=1,
            )  # fmt: skip
            sound = ((np.abs(block[key]) < _LARGEST) | (np.isnan(block[key]) & (key not in needed)) for key in numbers)
            named = (np.isin(block[key], ("", "nan"), invert=True) for key in texts if key in needed)
            return block if all(each.all() for each in chain(sound, named)) else None
        return None

    def _irregular(
        self,
        lines: list[str],
        first: int,
        numbers: Sequence[str],
        texts: Sequence[str],
        needed: Collection[str],
        mark: str,
    ) -> np.ndarray:
        places, rows = {key: self.keys.index(key) for key in (*numbers, *texts)}, []
        for number, line in enumerate(lines, first):
            cells = [cell.strip() for cell in _cells(line.strip("\ufeff\x1a"), self._delimiter)]
            # Files that were joined repeat their header.
            if sum(map(bool, cells)) < 2 or (key_of(cells[-1]) == self.keys[-1] and [*map(key_of, cells)] == self.keys):
                continue
            if any(cells[len(self.keys) :]):
                cause = f"it has {len(cells)} cells, and the header {len(self.keys)}"
                raise InputError(f"{self.path}, line {number}: {cause}")
            row: list[float | str] = []
            for key, place in places.items():
                cell = cells[place] if place < len(cells) else ""
                try:
                    if cell.lower() in _BLANKS and key in needed:
                        raise ValueError(f"has no value: {shown(cell)}" if cell else "is empty")
                    row.append(cell if key in texts else _number(cell, mark))
                except ValueError as error:
                    raise InputError(f"{self.path}, line {number}: {self._heading(key)}: {error}") from None
            rows.append(tuple(row))
        return np.array(rows, _row_type(numbers, texts))

    def _heading(self, key: str) -> str:
        return self.headings[self.keys.index(key)]


def _row_type(numbers: Sequence[str], texts: Sequence[str]) -> np.dtype:
    return np.dtype([*((key, float) for key in numbers), *((key, object) for key in texts)])


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])


def _number(cell: str, mark: str) -> float:
    text = re.sub(r"[\s'’]", "", cell).replace("−", "-").lower()
    if text in _BLANKS:
        return math.nan
    mark = mark or max(".,", key=text.rfind)
    other = ".,".replace(mark, "")
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?", text):
        text = text.replace(other, "")
    if not (_DECIMAL.fullmatch(text := text.replace(",", ".")) and abs(float(text)) < _LARGEST):
        raise ValueError(f"must be a finite number, got {shown(cell)}")
    return float(text)


def _indexed(cells: np.ndarray, known: dict[str, int]) -> np.ndarray:
    texts = cells.tolist()
    places = {cell: known.setdefault(_word(cell), len(known)) for cell in dict.fromkeys(texts)}
    return np.fromiter(map(places.__getitem__, texts), np.int32, len(texts))


def _word(cell: str) -> str:
    """A spreadsheet may write the id 12 as 12.0, and we put an apostrophe before one that looks like a formula."""
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", re.sub(r"^'(?=[=+\-@])", "", cell.strip()))
    return "" if word == "nan" else unicodedata.normalize("NFC", word)[:_LONGEST_WORD]
