"""A CSV file as people and spreadsheets save it, read into columns.

It is read in blocks. Arrow's parser takes each that is regular, and any other is read cell by cell.
"""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from planner.arrays import Flags, Floats
from sim.errors import InputError, MissingExtraError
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


_Columns = dict[str, Floats | Words]


class _Wanted(NamedTuple):
    places: dict[str, int]
    texts: Collection[str]
    needed: Collection[str]
    mark: str
    """The decimal one."""


def key_of(heading: str) -> str:
    """What `Track ID`, `trackId` and `track_id` have in common. A unit in brackets stays part of it."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


class Table:
    def __init__(self, path: Path, known: Callable[[str], bool]) -> None:
        """The header is the line among the first that has the most headings whose keys are `known`."""
        self.path = path
        with self._blocks(_BLOCK // 8) as blocks:
            lines = _lines(next(blocks, b""))[: _MOST_TITLE_LINES + _SAMPLE]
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

    def require(self, headings: Sequence[str], where: str) -> None:
        if missing := [heading for heading in headings if key_of(heading) not in self.keys]:
            raise InputError(
                f"{self.path}: the column {missing[0]} is missing. A file {where} needs {', '.join(headings)}; this "
                f"one has {', '.join(self.headings[:20])[:300]}"
            )

    def read(
        self, numbers: Sequence[str], texts: Sequence[str] = (), needed: Collection[str] = ()
    ) -> tuple[dict[str, Floats], dict[str, Words]]:
        """The columns with these keys. An empty number is NaN, and is refused in a column that is `needed`."""
        if twice := [key for key in (*numbers, *texts) if self.keys.count(key) > 1]:
            raise InputError(f"{self.path}: the column {self.heading(twice[0])} is there twice")
        wanted = _Wanted(
            {key: self.keys.index(key) for key in (*numbers, *texts)}, texts, needed, self._decimal_mark(numbers)
        )
        known: dict[str, dict[str, int]] = {key: {} for key in texts}
        parts = {key: [np.zeros(0, np.int32 if key in texts else float)] for key in wanted.places}
        line = rows = 0
        with self._blocks(_BLOCK) as blocks:
            for block in blocks:
                if not line:
                    line, block = self._header + 1, block.split(b"\n", self._header + 1)[-1]
                columns = self._regular(block, wanted) or self._irregular(block, line + 1, wanted)
                for key, column in columns.items():
                    parts[key].append(_renumbered(column, known[key]) if isinstance(column, Words) else column)
                line, rows = line + block.count(b"\n"), rows + len(parts[key][-1])
                if rows > MAX_ROWS:
                    raise InputError(f"{self.path}: too many rows; the limit is {MAX_ROWS:,}")
        return (
            {key: np.concatenate(parts.pop(key)) for key in numbers},
            {key: Words(list(known[key]), np.concatenate(parts[key])) for key in texts},
        )

    @contextmanager
    def _blocks(self, size: int) -> Iterator[Iterator[bytes]]:
        """Of whole lines, in UTF-8."""

        def split(file: IO[bytes], encoding: str) -> Iterator[bytes]:
            decoder, rest, read = codecs.getincrementaldecoder(encoding)("replace"), b"", 0
            while block := file.read(size):
                if (read := read + len(block)) > MAX_BYTES:
                    raise too_large(self.path, MAX_BYTES, "CSV")
                if not block.isascii() or encoding not in ("utf-8-sig", "cp1252"):
                    block = decoder.decode(block).encode()
                # A carriage return ends a line only in a file that has nothing else for that.
                block = rest + (block if b"\n" in block else block.replace(b"\r", b"\n"))
                end = block.rfind(b"\n") + 1
                if len(rest := block[end:]) > _LONGEST_LINE:
                    raise InputError(f"{self.path}: this is not CSV: a line has over {_LONGEST_LINE:,} characters")
                if end:
                    yield block[:end]
            if rest:
                yield rest + b"\n"

        with opened(self.path, MAX_BYTES, "CSV") as file:
            encoding = encoding_of(file.read(_BLOCK // 8))
            file.seek(0)
            yield split(file, encoding)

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

    def _regular(self, block: bytes, wanted: _Wanted) -> _Columns | None:
        try:
            from arro3.core import DataType, Field, Schema
            from arro3.io import read_csv
        except ImportError:
            raise MissingExtraError(f"{self.path}: a file of tracks", "logs") from None
        delimiter = self._delimiter.encode()
        if wanted.mark == "," and b"." in block:
            return None
        if wanted.mark == ",":
            # Between commas, a number with a decimal comma stands in quotes.
            pieces = block.split(b'"') if delimiter == b"," else [b"", block]
            pieces[1::2] = [piece.replace(b",", b".") for piece in pieces[1::2]]
            block = b"".join(pieces)
        block = block.replace(delimiter + b" ", delimiter) if b" " in block else block
        words = DataType.dictionary(DataType.int32(), DataType.string())
        types = {place: words if key in wanted.texts else DataType.float64() for key, place in wanted.places.items()}
        schema = Schema([Field(str(place), types.get(place, DataType.null())) for place in range(len(self.keys))])
        try:
            (batch,) = read_csv(
                block, schema, has_header=False, delimiter=self._delimiter, batch_size=block.count(b"\n") + 1
            )
        except Exception:  # It raises nothing more specific.
            return None
        columns = {key: _converted(batch.column(place), key in wanted.texts) for key, place in wanted.places.items()}
        blank = {key: _is_blank(column) for key, column in columns.items()}
        filled = ~np.all(list(blank.values()), 0)
        if any((blank[key] & filled).any() for key in wanted.needed):
            return None
        if any((np.abs(it) >= _LARGEST).any() for it in columns.values() if not isinstance(it, Words)):
            return None
        return {
            key: Words(it.words, it.codes[filled]) if isinstance(it, Words) else it[filled]
            for key, it in columns.items()
        }

    def _irregular(self, block: bytes, first: int, wanted: _Wanted) -> _Columns:
        columns: dict[str, list[float | str]] = {key: [] for key in wanted.places}
        for number, line in enumerate(_lines(block), first):
            cells = [cell.strip() for cell in _cells(line.strip("\ufeff\x1a"), self._delimiter)]
            # Files that were joined repeat their header.
            if not any(cells) or (key_of(cells[0]) == self.keys[0] and [*map(key_of, cells)] == self.keys):
                continue
            if any(cells[len(self.keys) :]):
                cause = f"it has {len(cells)} cells, and the header {len(self.keys)}"
                raise InputError(f"{self.path}, line {number}: {cause}")
            for key, place in wanted.places.items():
                cell = cells[place] if place < len(cells) else ""
                try:
                    if key in wanted.needed and (not cell or (cell.lower() in _BLANKS and key not in wanted.texts)):
                        raise ValueError(f"has no value: {shown(cell)}" if cell else "is empty")
                    columns[key].append(cell if key in wanted.texts else _number(cell, wanted.mark))
                except ValueError as error:
                    raise InputError(f"{self.path}, line {number}: {self.heading(key)}: {error}") from None
        return {key: _words(cells) if key in wanted.texts else np.array(cells, float) for key, cells in columns.items()}

    def heading(self, key: str) -> str:
        return self.headings[self.keys.index(key)]


def _lines(block: bytes) -> list[str]:
    return [line.rstrip("\r") for line in block.decode(errors="replace").split("\n")]


def _converted(array: Any, is_text: bool) -> Floats | Words:
    from arro3.core import dictionary_dictionary, dictionary_indices

    if array.null_count:
        return _words(array.to_pylist()) if is_text else np.array(array.to_pylist(), float)
    if is_text:
        return Words(dictionary_dictionary(array).to_pylist(), np.array(dictionary_indices(array)))
    return np.array(array)


def _is_blank(column: Floats | Words) -> Flags:
    if isinstance(column, Words):
        return np.array([not word.strip() for word in column.words], bool)[column.codes]
    return np.isnan(column)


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


def _words(cells: Sequence[Any]) -> Words:
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return Words([cell or "" for cell in places], np.array([places[cell] for cell in cells], np.int32))


def _renumbered(column: Words, known: dict[str, int]) -> np.ndarray:
    """By the words of the whole file, which `known` gathers."""
    return np.array([known.setdefault(_word(word), len(known)) for word in column.words], np.int32)[column.codes]


def _word(cell: str) -> str:
    """A spreadsheet may write the id 12 as 12.0, and we put an apostrophe before one that looks like a formula."""
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", re.sub(r"^'(?=[=+\-@])", "", cell.strip()))
    return unicodedata.normalize("NFC", word)[:_LONGEST_WORD]
