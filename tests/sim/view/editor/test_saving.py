"""Saving changes what was edited, and nothing else of a user's file."""

import os
from pathlib import Path

import pytest

from sim.errors import InputError
from sim.scenario import load_scenario, shipped_scenarios
from sim.view.editor.draft import Draft
from sim.view.editor.files import ScenarioFile

COMMENTED = """\
# Lesson 3
Name: "no #1"   # a title
description: |  # for students
    Watch # this
ego: {from: south, turn: left, distance: 22, speed: 5}  # us
vehicles:
    # the oncoming one
    red:
        From: north   # why not
        distance: 24  # metres
        speed: 5
        modes:
            yield: 70%    # likely
            assert: 30%
    007: {from: east, distance: 18, speed: 5}   # a spy
# the end
"""
SHARED = """\
ego: {from: south, distance: 22, speed: 5}
vehicles:
  red: &car {from: north, distance: 24, speed: 5, modes: &both [yield, assert]}  # first
  green: {<<: *car, from: east}  # second
  blue: {from: west, distance: 30, speed: 4, modes: *both}
"""


def edited(tmp_path, content, change):
    path = tmp_path / "mine.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = ScenarioFile.open(path)
    draft = Draft(file.saved)
    draft.change(lambda _: change)
    moved = file.save(draft.now, path)
    assert load_scenario(path).model_dump(exclude={"name"}) == draft.now.scenario.model_dump(exclude={"name"})
    return path.read_bytes().decode(), moved


def test_only_the_edited_value_changes(tmp_path):
    text = COMMENTED.replace("007", "spy")
    saved = edited(tmp_path, text, {("vehicles", "red", "distance"): 31.0, ("vehicles", "red", "from"): "north"})
    assert saved == (text.replace("24", "31"), 0)
    assert edited(tmp_path, COMMENTED, {}) == (COMMENTED, 0)


@pytest.mark.parametrize(
    "change",
    [
        {("vehicles", "red"): None},
        {("vehicles", "red"): None, ("vehicles", "007"): None},
        {("vehicles", "007", "speed"): 3},
        {("vehicles", "red", "modes"): {"parked": 1}},
        {("vehicles", "a: #b"): {"from": "west", "distance": 40, "speed": 2, "intent": {0: "yield", 1.5: "assert"}}},
        {("road", "control"): "lights", ("name",): "null", ("description",): None},
    ],
)
def test_no_comment_is_dropped_and_none_is_made_up(tmp_path, change):
    text, _ = edited(tmp_path, COMMENTED, change)
    comments = ("Lesson 3", "a title", "for students", "us", "the oncoming one", "why not", "metres", "likely", "a spy")
    assert [text.count(f"# {comment}\n") for comment in (*comments, "the end")] == [1] * 10
    assert "\n#1" not in text and "\n# this" not in text


@pytest.mark.parametrize("car", ["red", "green", "blue"])
def test_cars_that_share_an_anchor_do_not_change_together(tmp_path, car):
    text, _ = edited(tmp_path, SHARED, {("vehicles", car, "speed"): 9, ("vehicles", car, "modes"): ["assert"]})
    assert "# first" in text and "# second" in text


def test_a_windows_file_keeps_its_line_ends_and_accents(tmp_path):
    text, _ = edited(tmp_path, f"# café\n{SHARED}".replace("\n", "\r\n").encode("cp1252"), {("duration",): 20})
    assert text.startswith("# café\r\n") and text.count("\n") == text.count("\r\n")


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_scenario_without_its_file_saves_as_itself(tmp_path, name):
    scenario = load_scenario(shipped_scenarios()[name])
    file = ScenarioFile.of(scenario)
    file.save(file.saved, tmp_path / "copy.yaml")
    assert load_scenario(tmp_path / "copy.yaml") == scenario


def test_a_link_and_permissions_survive_and_a_failure_changes_nothing(tmp_path, monkeypatch):
    real, link = tmp_path / "real.yaml", tmp_path / "link.yaml"
    real.write_text(SHARED)
    real.chmod(0o640)
    link.symlink_to(real)
    file = ScenarioFile.open(link)
    draft = Draft(file.saved)
    draft.change(lambda _: {("duration",): 12})
    with monkeypatch.context() as patch, pytest.raises(InputError, match="read-only"):
        patch.setattr(os, "access", lambda *_: False)
        file.save(draft.now, link)
    assert real.read_text() == SHARED and file.saved is not draft.now
    file.save(draft.now, link)
    assert link.is_symlink() and load_scenario(real).duration == 12 and real.stat().st_mode & 0o777 == 0o640
    assert sorted(map(Path.as_posix, tmp_path.iterdir())) == [link.as_posix(), real.as_posix()]
