"""tracks.csv: a row for each car and tick, written as the run goes."""

import csv
from contextlib import suppress
from pathlib import Path

from sim.core.frame import EGO, Frame

COLUMNS = ("time", "vehicle", "x", "y", "heading", "speed", "accel", "steer", "length", "width", "kind")


def as_cell(name: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a CSV cell for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


class TrackWriter:
    """A write that fails raises its OSError once, and ends the file."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._rows = csv.writer(self._file)
        self._rows.writerow(COLUMNS)

    def add(self, frame: Frame) -> None:
        if self._file.closed:
            return
        named = [(EGO, frame.ego), *((as_cell(car.name), car) for car in frame.cars)]
        try:
            self._rows.writerows(
                (frame.time, name, *(f"{getattr(car, column):z.6f}" for column in COLUMNS[2:-1]), car.kind)
                for name, car in named
            )
        except OSError:
            with suppress(OSError):
                self._file.close()
            raise

    def close(self) -> None:
        self._file.close()
