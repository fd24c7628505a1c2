"""crossway edit: builds a scenario in the window."""

import os
from pathlib import Path

from sim.cli.arguments import Parser
from sim.cli.configure import run_config
from sim.errors import InputError
from sim.scenario import shipped_scenarios
from sim.spelling import match, suggestion
from sim.view.editor.files import SUFFIXES, ScenarioFile


def main(argv: list[str]) -> int:
    parser = Parser("crossway edit", "Builds a junction scenario with the mouse, while the ego's tree follows.")
    what = "a scenario file, which need not exist yet, or the name of a shipped scenario to start from"
    parser.add_argument("file", nargs="?", metavar="FILE.yaml", help=what)
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="planner, predictor and noise keys")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where Play records (default: runs/<date-time>)")
    arguments = parser.parse_intermixed_args(argv)
    name, overrides = arguments.file, arguments.overrides
    if name and "=" in name and not os.path.lexists(name):
        name, overrides = None, [name, *overrides]
    config, file = run_config(overrides), _file(name)
    if config.ego.size:
        raise InputError(f"{config.ego.words}: the editor takes the ego's size from the file. Give it there, under ego")

    from sim.view.live import run_editor
    from sim.view.window import has_display

    if not has_display():
        raise InputError("there is no display to edit on. A scenario is plain YAML, and crossway check validates it")
    run_editor(file, config, arguments.out)
    return 0


def _file(name: str | None) -> ScenarioFile:
    if name is None:
        return ScenarioFile()
    path, shipped = Path(os.path.expanduser(name)), shipped_scenarios()  # noqa: PTH111 (never raises)
    if os.path.lexists(path):
        return ScenarioFile.open(path)
    if known := match(name, shipped):
        return ScenarioFile.open(shipped[known], copy=True)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{name}: no such file, and a new one must end in .yaml. {suggestion(name, shipped, 'shipped scenarios')}"
        )
    return ScenarioFile(path=path)
