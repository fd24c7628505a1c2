import csv
import html.parser
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import sim
from planner.baselines import IDMPlanner
from sim.cli.host import HOST
from sim.cli.main import main
from sim.config import Component, RunConfig
from sim.errors import InputError
from sim.recording import Recording
from sim.studies.fingerprints import digest, plug_in_digests
from sim.studies.lineup import lineup
from sim.studies.score import cases
from sim.studies.score.summary import differences

ROOT = Path(__file__).parents[3]
EVIL = '<img src=x onerror="alert(1)">'
EMPTY = "ego: {from: south, distance: 12, speed: 9}\n"
BLOCKED = (
    "ego: {from: south, distance: 30, speed: 14}\nvehicles: {'<b>': {from: south, distance: 18, intent: parked}}\n"
)
PLUG_INS = """
import os, time
from planner.baselines import IDMPlanner

class Fine(IDMPlanner):
    def plan(self, seen, futures):
        from helper import PACE
        from dataclasses import replace
        return super().plan(replace(seen, desired_speed=PACE), futures)

class Moody(IDMPlanner):
    def plan(self, seen, futures):
        mood = round(seen.ego.length, 1) if seen.time > 0.15 else 0
        print("thinking")
        if mood == 4.1: raise KeyError("oops")
        if mood == 4.2: return "left"
        if mood == 4.3: os._exit(3)
        while mood == 4.4: pass
        while mood == 4.5:
            try: time.sleep(9)
            except BaseException: pass
        return super().plan(seen, futures)

class Sleepy(IDMPlanner):
    def plan(self, seen, futures):
        time.sleep(0.6 * (seen.time == 0.1))
        return super().plan(seen, futures)

class Unbuilt(IDMPlanner):
    def __init__(self): raise RuntimeError("no weights")
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    sys.modules.pop("own", None)
    Path("own.py").write_text(PLUG_INS)
    Path("helper.py").write_text("PACE = 9")
    Path("set/deep").mkdir(parents=True)
    Path("set/empty.yaml").write_text(EMPTY)


@pytest.fixture
def no_worst(monkeypatch):
    monkeypatch.setattr("sim.studies.score.command._WORST", 1)


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


def test_a_folder_gives_a_table_and_a_page_from_which_the_worst_drive_opens(capsys):
    Path(f"set/deep/{EVIL}.yaml").write_text(BLOCKED)
    Path("set/=broken.xml").write_text("<commonRoad>")
    Path("set/notes.txt").write_text("no scenario")
    assert main(["score", "set", "--planners", "pdm,idm", "--out", "set/out", "--jobs", "2"]) == 0
    said, episodes = capsys.readouterr().out, rows("set/out/episodes.csv")
    assert [
        (row["scenario"], row["outcome"], row["at_fault"], row["score"]) for row in episodes if row["planner"] == "idm"
    ] == [
        ("empty", "arrived", "", "100.0"),
        ("'=broken", "refused", "", ""),
        (EVIL, "collision", "True", "0.0"),
    ]
    assert [(row["score"], row["runs"], row["at_fault"]) for row in rows("set/out/table.csv")] == [
        ("50.0", "2", "1")
    ] * 2
    assert "=broken.xml" in said and "50.0 [0.0, 100.0]" in said

    page = Page("set/out/index.html")
    links = [value for _, attrs in page.tags for key, value in attrs.items() if key in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links) and sum(len(link) > 9000 for link in links) == 4
    assert EVIL in page.texts and any("drove into <b>" in text for text in page.texts)
    assert not any("onerror" in attrs for _, attrs in page.tags) and any("=broken.xml" in text for text in page.texts)
    replay = next(shlex.split(text) for text in page.texts if "crossway replay" in text)
    assert Recording.open(replay[2]).metrics.at_fault and main([*replay[1:], "--snapshot", "0.5", "a.png"]) == 0
    assert [each.name for each in cases.gather(["set"], (), {}, {}, None, 0)] == ["empty", "=broken", EVIL]


def test_each_episodes_command_drives_it_again(no_worst):
    keys = {"planner.limits.accel": 3, "planner.headway": 1, "scenario.duration": 3}
    scores = sim.score(["ts1", "noise"], "idm", keys, "out", runs=2, jobs=1)
    assert [(row["group"], row["seed"]) for row in scores.episodes] == [
        ("shipped", None),
        ("shipped", 1),
        ("noise", None),
        ("noise", None),
    ]
    for number, row in enumerate(scores.episodes[1:3]):
        assert main([*shlex.split(row["command"])[1:], "headless=true", f"out=again{number}"]) == 0
        again = json.loads(Path(f"again{number}/metrics.json").read_text())
        assert (again["score"], again["min_gap"], again["duration"]) == (row["score"], row["min_gap"], 3)


def test_a_planner_that_raises_hangs_or_dies_loses_only_that_episode(no_worst, monkeypatch):
    monkeypatch.setattr("sim.studies.supervision._GRACE", 0.5)
    moods = [{"ego": {"from": "south", "distance": 12, "speed": 9, "length": 4 + tenth / 10}} for tenth in range(1, 7)]
    scores = sim.score(moods, ["own.Moody", "own.Unbuilt"], out="out", jobs=1, timeout=1)
    *lost, last = (row for row in scores.episodes if row["planner"] == "own.Moody")
    causes = (
        "KeyError: 'oops'",
        "must return a planner.Plan",
        "exit status 3",
        "no answer within 1 s (",
        "it was stopped",
    )
    for row, cause in zip(lost, causes, strict=True):
        assert (
            row["score"] == 0
            and row["message"].startswith("The planner Moody failed at 0.2 s")
            and cause in row["message"]
        )
    assert last["score"] == 100 and [(row["errors"], row["runs"]) for row in scores.table] == [(5, 6), (6, 6)]
    assert "no weights" in scores.episodes[1]["message"] and "Episodes were lost" in repr(scores)


def test_it_resumes_and_drives_again_only_what_has_changed(no_worst):
    def driven(folder):
        return {path.name: path.read_bytes() for path in Path(folder, "episodes").glob("[0-9a-f]*.json")}

    first = sim.score("set", ["own.Fine", "idm"], out="out", jobs=1)
    before = driven("out")
    assert sim.score("set", ["own.Fine", "idm"], out="out", jobs=1).folder == first.folder and driven("out") == before
    Path("helper.py").write_text("PACE = 4.5")
    second = sim.score("set", ["own.Fine", "idm"], out="out", jobs=1)
    assert second.folder.name == "out-2" and len(before.items() & driven("out-2").items()) == 1
    [behind] = [row for row in second.differences if row["against"] == "idm"]
    assert behind["difference"] < -10 and first.differences[0]["difference"] == 0 and driven("out") == before


def test_a_change_is_noticed_in_a_named_file_a_folder_of_weights_or_a_scripts_globals(monkeypatch):
    script = type(sys)("script")
    monkeypatch.setitem(sys.modules, "script", script)
    Path("varied.yaml").write_text("kind: commonroad\nfile: base.xml")

    def digests(base, weights, gain):
        Path("base.xml").write_text(base), Path("set/deep/weights").write_text(weights)
        exec(f"GAIN = {gain}\nclass Own:\n    def plan(self, *_): return GAIN", vars(script))
        config = RunConfig(Component("Own", "script.Own", {"checkpoint": "set"}))
        os.utime("set/deep/weights", (0, 0))
        return cases.gather(["varied.yaml"], (), {}, {}, None, 0)[0].content, plug_in_digests([config])

    first = digests("a", "1", 1)
    assert first == digests("a", "1", 1) and first not in (
        digests("b", "1", 1),
        digests("a", "22", 1),
        digests("a", "1", 2),
    )


def test_an_episode_that_ran_out_of_time_is_tried_again_with_more(no_worst):
    outcomes = [
        sim.score("set", "own.Sleepy", out="out", jobs=1, timeout=it).episodes[0]["outcome"] for it in (0.2, 20)
    ]
    assert outcomes == ["error", "arrived"] and not Path("out-2").exists()


def test_a_search_with_a_planner_that_cannot_be_built_is_refused():
    with pytest.raises(InputError, match=r"own\.Unbuilt could not be built: RuntimeError: no weights"):
        sim.falsify("ts1", {"planner": "own.Unbuilt"}, jobs=1)


def test_a_class_from_a_notebook_is_scored_in_parallel_under_a_hosts_hydra(no_worst, monkeypatch):
    import hydra
    from hydra.core.global_hydra import GlobalHydra

    notebook = type(sys)("notebook")
    monkeypatch.setitem(sys.modules, "notebook", notebook)
    notebook.Slow = type("Slow", (IDMPlanner,), {"__module__": "notebook"})
    with hydra.initialize_config_dir(str(Path.cwd()), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        scores = sim.score(Path("set/empty.yaml"), notebook.Slow, out="out", jobs=2)
        assert GlobalHydra.instance().hydra is theirs
    assert [(row["planner"], row["score"]) for row in scores.table] == [
        ("notebook.Slow", 100)
    ] and scores.page.is_file()
    assert scores.episodes[0]["command"] == ""


def test_ctrl_c_loses_nothing_that_had_finished():
    command = [
        sys.executable,
        "-m",
        "sim",
        *["score", "set", "--runs", "400", "--planners", "own.Fine", "--jobs", "2", "--out", "out"],
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while len(done := list(Path("out/episodes").glob("*.json"))) < 3 and process.poll() is None:
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130 and "To resume" in said and "Traceback" not in said
    kept = list(Path("out/episodes").glob("*.json"))
    assert set(done) <= set(kept) and {json.loads(path.read_text())["outcome"] for path in kept} == {"arrived"}


def test_the_suite_changes_only_with_its_version():
    suite = cases.gather([], (), HOST.shipped(), {}, None, 0)
    content = digest(
        [
            (each.name, each.noise, each.load().model_dump(mode="json", exclude={"description"}, exclude_defaults=True))
            for each in suite
        ]
    )
    assert (cases.SUITE_VERSION, len(suite), content) == (2, 110, "c0ac6c2e709ea2d9")


def test_each_planner_gets_the_keys_that_it_has_and_all_get_the_car():
    assert lineup(["robust", "pdm"], ["planner.alpha=0.2", "planner.gap=2", "planner.limits.accel=3"]) == {
        "robust": ["planner=robust", "planner.alpha=0.2", "planner.limits.accel=3"],
        "pdm": ["planner=pdm", "planner.gap=2", "planner.limits.accel=3"],
    }
    assert lineup(["a.B", "idm"], ["planner.limits.accel=3"])["a.B"] == ["planner=a.B", "planner.limits.accel=3"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("tss1", "Did you mean 'ts1'"),
        ("absent.yaml", "absent.yaml: no such file or folder"),
        ("set/deep", "set/deep: there is no scenario in it"),
        ("--planners pmd", "Did you mean 'pdm'"),
        ("--planners own.Absent", "own has no Absent"),
        ("planner=pdm", "use --planners"),
        ("planner.alpah=1", "planner.alpah: unknown key"),
        ("scenario=ts1", "scenario: does not apply"),
        ("--runs 1000000", "the limit is 100,000"),
        ("--timeout 0", "--timeout: must be from 0.1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, said, capsys):
    assert main(["score", *arguments.split()]) == 2
    assert said in capsys.readouterr().err and not Path("runs").exists()


def test_nothing_but_unreadable_files_is_bad_input():
    Path("set/empty.yaml").write_text("ego: 3")
    with pytest.raises(InputError, match=r"empty\.yaml, line 1: ego"):
        sim.score("set", "idm", jobs=1)


def test_a_difference_is_the_same_either_way_round():
    def entries(scores):
        return [
            SimpleNamespace(case=SimpleNamespace(name=f"case {index}", seed=None), score=score)
            for index, score in enumerate(scores)
        ]

    rows = differences({"a": entries([0, 35, 90, 71, 64, 100, 12]), "b": entries([80, 31, 99, 0, 77, 93, 55])}).rows
    one, other = (row["difference"] for row in rows)
    assert one.low < one.value < one.high and (one.value, one.low, one.high) == (-other.value, -other.high, -other.low)
