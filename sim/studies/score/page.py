"""index.html: one file that needs no other. Jinja escapes every value, so that a name from a file stays text."""

import base64
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sim.errors import InputError
from sim.recording import Recording, folders
from sim.scoring.score import MULTIPLIERS, WEIGHTS
from sim.studies import comparison
from sim.studies.common import command_line
from sim.studies.episodes import Result
from sim.studies.score.summary import Entry, Field, by_group
from sim.studies.tables import Table

_MOST_ROWS = 2000


class Drive(NamedTuple):
    entry: Entry
    command: str
    """It replays the recording, or drives again where there is none."""
    picture: str
    differs: bool
    """Whether the planner drove otherwise when it was recorded."""

    @classmethod
    def of(cls, entry: Entry, again: Result, folder: Path) -> "Drive":
        from sim.figures.summary import drive_png

        with suppress(InputError):
            picture = base64.b64encode(drive_png(Recording.open(folder))).decode()
            return cls(entry, command_line("replay", folder), picture, again.metrics.score != entry.score)
        return cls(entry, entry.command, "", False)

    def lines(self) -> tuple[str, str]:
        entry = self.entry
        verdict = "lost to an error" if entry.result.outcome == "error" else comparison.verdict(entry.result.metrics)
        return f"{entry.planner}: {entry.score:.1f} in {entry.case.name}, {verdict}", f"  {self.command}"


def write_page(
    path: Path,
    title: str,
    settings: Sequence[str],
    field: Field,
    ranking: Table,
    differences: Table,
    drives: Mapping[str, Sequence[Drive]],
    refusals: Mapping[str, str],
) -> None:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    entries = sorted((entry for own in field.values() for entry in own), key=lambda entry: entry.score)
    ends = [abs(end or 0) for row in differences.rows for end in vars(row["difference"]).values()]
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8")).render(
        title=title,
        settings=shlex.join(dict.fromkeys(settings)),
        ranking=ranking.rows,
        differences=differences.rows,
        widest=max([5.0, *ends]),
        multipliers=MULTIPLIERS,
        weights=WEIGHTS,
        groups=by_group(field),
        drives=drives,
        refusals=refusals,
        entries=entries[:_MOST_ROWS],
        count=len(entries),
    )
    folders.write_whole(path, page.encode("utf-8", "backslashreplace"))
