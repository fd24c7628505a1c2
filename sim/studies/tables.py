"""A table of results, for the terminal and as CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.recording.folders import write_whole
from sim.recording.tracks import as_cell
from sim.spelling import printable
from sim.studies.statistics import Estimate

Row = Mapping[str, Any]
"""A cell is text, a number, an Estimate or None."""

_WIDTH = 120
_GUTTER = "   "


@dataclass(frozen=True)
class Column:
    key: str
    """Its name in the files. An Estimate adds key_low and key_high there."""
    title: str
    format: str = ""
    """How the terminal shows a number, such as ".2f" or ".1%"."""

    def text(self, cell: Any) -> str:
        if cell is None:
            return "-"
        if not isinstance(cell, Estimate):
            return printable(format(cell, self.format))
        interval = "" if cell.low is None else f" [{self.text(cell.low)}, {self.text(cell.high)}]"
        return self.text(cell.value) + interval.replace("%", "")


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Row]

    def text(self) -> str:
        """A table too wide for a terminal is turned on its side, and split if need be."""
        if _fits(upright := self.upright()):
            return upright
        titles, *cells = self._cells()
        blocks: list[list[list[str]]] = [[]]
        for row in cells:
            if blocks[-1] and not _fits(_aligned(list(zip(titles, *blocks[-1], row, strict=True)))):
                blocks.append([])
            blocks[-1].append(row)
        return "\n\n".join(_aligned(list(zip(titles, *block, strict=True))) for block in blocks)

    def upright(self) -> str:
        return _aligned(self._cells())

    def _cells(self) -> list[list[str]]:
        titles = [column.title for column in self.columns]
        return [titles, *([column.text(row[column.key]) for column in self.columns] for row in self.rows)]

    def write(self, folder: Path, name: str = "table") -> None:
        """Writes name.csv and name.json, with every digit."""
        records = self.records()
        buffer = io.StringIO()
        writer = csv.writer(buffer)
        writer.writerow(records[0] if records else [column.key for column in self.columns])
        writer.writerows([as_cell(cell) if isinstance(cell, str) else cell for cell in r.values()] for r in records)
        write_whole(folder / f"{name}.csv", buffer.getvalue().encode())
        write_whole(folder / f"{name}.json", f"{json.dumps(records, indent=2, allow_nan=False)}\n".encode())

    def records(self) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = [{} for _ in self.rows]
        for column in self.columns:
            cells = [row[column.key] for row in self.rows]
            parts = {"": "value", "_low": "low", "_high": "high"}
            estimated = any(isinstance(cell, Estimate) for cell in cells)
            for record, cell in zip(records, cells, strict=True):
                if estimated:
                    record |= {column.key + suffix: getattr(cell, part, None) for suffix, part in parts.items()}
                else:
                    record[column.key] = cell
        return [{key: _plain(cell) for key, cell in record.items()} for record in records]


def _plain(cell: Any) -> Any:
    cell = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "\n".join(_GUTTER.join(map(str.ljust, line, widths)).rstrip() for line in ruled)


def _fits(text: str) -> bool:
    return max(map(len, text.splitlines())) <= _WIDTH
