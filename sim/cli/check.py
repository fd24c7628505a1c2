"""`crossway check FILE`: validates a scenario, says what it holds, and draws a preview."""

import shlex
from pathlib import Path

from sim.cli.arguments import Parser
from sim.cli.composition import choices, compose, scenario_path
from sim.cli.overrides import as_typed, for_hydra, scenario_edits
from sim.errors import InputError
from sim.recording import folders
from sim.scenario import RecordedScenario, load_scenario
from sim.scenario.loading import log_of
from sim.scenario.recorded.describe import listed
from sim.scenario.recorded.seats import seats
from sim.spelling import match
from sim.worlds import WORLDS


def main(argv: list[str]) -> int:
    parser = Parser("crossway check", "Validates a scenario file, and draws its start. Nothing is simulated.")
    parser.add_argument(
        "file", metavar="FILE", help="a YAML, CommonRoad or SUMO file, a log or a map, or a shipped scenario"
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="scenario.KEY=VALUE or intents.CAR=MODE")
    preview = parser.add_mutually_exclusive_group()
    preview.add_argument("--out", type=Path, metavar="FILE.png", help="the preview (default: runs/previews/NAME.png)")
    preview.add_argument("--no-preview", action="store_true", help="only validate")
    arguments = parser.parse_intermixed_args(argv)
    if arguments.out and arguments.out.suffix.lower() != ".png":
        raise InputError(f"--out: the preview is a picture, so its name must end in .png; got {arguments.out}")

    overrides = for_hydra(arguments.overrides)
    if strays := [as_typed(override) for override in overrides if not override.startswith("+edits.")]:
        raise InputError(f"{strays[0]}: check only takes scenario.KEY=VALUE and intents.CAR=MODE")
    path = _path(arguments.file)
    edits = scenario_edits(compose(overrides)["edits"]) if overrides else {}
    scenario = load_scenario(path, edits)
    print(f"{arguments.file} is valid.")
    kind = WORLDS[scenario.kind]
    print(kind.described(scenario))
    if isinstance(scenario, RecordedScenario) and scenario.source and match("ego.track", edits):
        print("  seats  The log is long. To list them all, leave scenario.ego.track out.")
    elif isinstance(scenario, RecordedScenario) and (log := log_of(scenario)).tracks:
        print(listed(list(seats(log))))
    for caution in kind.cautions(scenario):
        print(f"note: {caution}")
    if not arguments.no_preview:
        from sim.figures.preview import preview_png

        picture = preview_png(kind.build(scenario, None))
        print(f"Preview: {_saved(picture, arguments.out or Path('runs/previews', f'{path.stem}.png'))}")
    print(f"Run it:  {shlex.join(['crossway', f'scenario_file={path}', *arguments.overrides])}")
    return 0


def _path(name: str) -> Path:
    known = match(name, choices("scenario"))
    return scenario_path(known) if known and not Path(name).is_file() else Path(name.removeprefix("scenario_file="))


def _saved(picture: bytes, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folders.write_whole(path, picture)
    except OSError as error:
        raise InputError(f"{path}: cannot write the preview: {error.strerror}. Choose a place with --out") from None
    return path
