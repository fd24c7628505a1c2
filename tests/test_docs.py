"""Runs the code blocks of the README and the docs, a page at a time, in one process and in an empty folder.

- `sh`: each `crossway` line runs. Sweeps and videos are shortened. A window's run is built but not driven, and
  studies, scores, searches and benchmarks stop once their arguments are checked, except in the tutorial.
  `make` targets and `pip` extras must exist.
- `python` runs, with the names of the page's earlier blocks. `yaml` with an `ego` or a `kind` is a valid scenario.
- A block whose first line is a comment with just a file's name is saved as that file too.
- The clone's files are there only for a block that says "clone", in a comment or in the paragraph before it.
- A command may fail for one reason: that a file of the user's own, such as FILE.xml, is not there.
"""

import argparse
import json
import re
import shlex
import sys
import tomllib
import types
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from sim.cli.launchers import checked_launcher, launch
from sim.cli.main import main
from sim.cli.overrides import combinations
from sim.errors import MissingExtraError
from sim.loop.components import build_planner, build_predictor, build_world
from sim.recording import Recording
from sim.scenario import load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
OF_THE_CLONE = ("examples", "scenarios", "configs", "tests", "assets")
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


class Checked(BaseException):
    """Ends a command that has accepted its arguments."""


def stop(*_, **__):
    raise Checked


def blocks(page):
    """The language and the text of each block, and the paragraph before it."""
    text = page.read_text("utf-8")
    for found in re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        yield found[1], found[2], text[: found.start()].rstrip().rpartition("\n\n")[2]


@pytest.fixture
def outside_the_clone(tmp_path, monkeypatch):
    def build(scenario, config, *_):
        build_world(scenario, config), build_planner(config.planner), build_predictor(config.predictor)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr("sim.view.window.has_display", lambda: True)
    monkeypatch.setattr("sim.view.live.run_live", build)
    monkeypatch.setattr("sim.view.live.run_editor", lambda *_: None)
    monkeypatch.setattr("sim.view.live.run_replay", lambda *_: None)
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda *_: b"")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page_run(page, outside_the_clone, monkeypatch, capsys):
    module = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for language, text, before in blocks(page):
        named = set(re.findall(rf"(?<![\w./-])({'|'.join(OF_THE_CLONE)})[./]\w", text))
        if language in ("sh", "python") and named:
            assert "clone" in before + text, f"say that this needs a clone, for its {min(named)}/:\n{text}"
            for name in named - {path.name for path in Path().iterdir()}:
                Path(name).symlink_to(ROOT / name)
        if saved := re.match(r"# ([\w-]+\.(?:py|yaml))\n", text):
            Path(saved[1]).write_text(text, "utf-8")
        if language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_line(shlex.split(line, comments=True), capsys, whole=page.name == "tutorial.md")
        elif language == "python":
            exec(compile(text, page.name, "exec", dont_inherit=True), vars(module))
        elif language == "yaml" and {"ego", "kind"} & set(yaml.safe_load(text)):
            Path(".block.yaml").write_text(text, "utf-8")
            load_scenario(".block.yaml")
    if page.name == "tutorial.md":
        check_the_tutorials_story()


def check_the_tutorials_story():
    first, mended = (
        {row["planner"]: row for row in json.loads(Path("runs", name, "table.json").read_text())}
        for name in ("first", "mended")
    )
    assert first["mine.Follower"]["arrived"] == 6 and abs(first["mine.Follower"]["score"] - 85) < 2
    assert mended["mine.Follower"]["arrived"] == 0 < mended["mended.Wary"]["arrived"] == mended["mended.Wary"]["runs"]


def run_line(words, capsys, whole):
    while words and re.match(r"[A-Z_]+=", words[0]):
        words = words[1:]
    match words:
        case ["crossway", *arguments] | ["python", "-m", "sim", *arguments]:
            status, said = run_crossway(arguments, whole), capsys.readouterr()
            assert status == 0 or (status == 2 and is_excused(arguments, said.err)), (shlex.join(words), *said)
        case ["make", target, *_]:
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
        case ["pip", "install", *wanted]:
            extras = re.findall(r"(?:\.|crossway)\[(.+?)\]", " ".join(wanted))
            assert {extra for some in extras for extra in some.split(",")} <= set(EXTRAS)


def run_crossway(arguments, whole):
    command = arguments[0] if arguments else ""
    hydra = [one for one in arguments if one.lstrip("+").startswith("hydra")]
    with pytest.MonkeyPatch.context() as patch:
        if hydra:
            with suppress(ImportError, MissingExtraError):
                patch.setattr("sim.cli.slurm.options", list)
                checked_launcher(hydra, Path())
            arguments = [one for one in arguments if one not in hydra]
        if "-m" in arguments:
            arguments = [*arguments, "scenario.duration=0.2"]
            patch.setattr("sim.cli.sweep.launch", launch_first)
        if "--video" in arguments:
            arguments = [*arguments, "--start", "0", "--end", "0", "--size", "320x200"]
        if command in ("score", "falsify") and whole:  # Starting workers would take longer than these few drives.
            arguments = [*arguments, "--jobs", "1"]
        if command in ("study", "score", "falsify") and not whole:
            patch.setattr("sim.recording.folders.claim", stop)
        elif command in ("score", "falsify"):
            arguments = [*arguments, "--jobs", "1"]  # the tests fill the cores already
        if command == "benchmark":
            parse = argparse.ArgumentParser.parse_intermixed_args
            patch.setattr(argparse.ArgumentParser, "parse_intermixed_args", lambda *given: stop(parse(*given)))
        try:
            return main(arguments)
        except Checked:
            return 0
        except SystemExit as leaving:
            return leaving.code


def launch_first(task, launcher, folder):
    """Every job has been checked by now."""
    return launch(task, launcher._replace(overrides=combinations(launcher.overrides)[0]), folder)


def is_excused(arguments, message):
    """Whether all that is missing is an extra, or an input that the reader brings."""
    paths = [Path(one.rpartition("=")[2]) for one in arguments if not one.startswith("-")]
    own = [path for path in paths if path.parts and path.parts[0] not in (*OF_THE_CLONE, "runs") and not path.exists()]
    missing = re.search(r"no such|not exist|not found|no folder|not a folder", message, re.IGNORECASE)
    return '" extra' in message or bool(missing and any(f"{path}:" in message for path in own))


def test_the_links_between_pages_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken


def test_the_documented_reader_takes_a_recording_that_is_cut_anywhere(tmp_path, monkeypatch):
    [snippet] = [text for _, text, _ in blocks(ROOT / "docs" / "recordings.md") if "mcap.reader" in text]
    whole = (ROOT / "tests/sim/recording/released/48e0626/ts1-every-action.mcap").read_bytes()
    monkeypatch.chdir(tmp_path)
    path = Path("runs/first/run.mcap")
    path.parent.mkdir(parents=True)
    for end in (len(whole), len(whole) - 5, *range(len(whole) // 2, len(whole), len(whole) // 23)):
        path.write_bytes(whole[:end])
        exec(snippet, names := {})
        assert len(names["states"]) >= len(Recording.open(path)) > 0
