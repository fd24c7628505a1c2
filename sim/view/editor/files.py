"""The file behind a draft: opening it, saving it, and a spare copy of whatever is not saved."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from sim.errors import InputError
from sim.recording import folders
from sim.scenario import Scenario, load_scenario
from sim.scenario.document import parse
from sim.scenario.text import read_text
from sim.view.editor.draft import Version, data_of
from sim.view.editor.yaml_text import rewritten

SUFFIXES = (".yaml", ".yml")
_NEW = """\
ego: {from: south, turn: left, distance: 23, speed: 5}
vehicles:
  red:
    from: north
    distance: 28
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: yield
"""


class ScenarioFile:
    def __init__(self, text: str = _NEW, path: Path | None = None) -> None:
        """Without a path, saving asks for one."""
        self.path = path
        self.saved = Version.of(parse(text, str(path)).data)
        """What there is no need to save."""
        self.spare: Path | None = None
        self._text = text
        self._on_disk = _content(path) if path else None

    @classmethod
    def open(cls, path: Path, copy: bool = False) -> "ScenarioFile":
        """A `copy` is saved under another name."""
        scenario = load_scenario(path)
        if not isinstance(scenario, Scenario):
            raise InputError(f"{path}: the editor builds junctions, and this is a {scenario.kind} scenario")
        return cls(read_text(path), None if copy else path)

    @classmethod
    def of(cls, scenario: Scenario) -> "ScenarioFile":
        return cls(rewritten("", data_of(scenario))[0])

    def would_replace(self, path: Path) -> bool:
        """Whether saving there would overwrite something that the editor has not read."""
        if (content := _content(path)) is None:
            return False
        return not (self.path and content == self._on_disk and path.resolve() == self.path.resolve())

    def save(self, version: Version, path: Path) -> int:
        """A file that is there already keeps its comments. Returns how many of them had to move to its end."""
        before = _content(path)
        text, moved = rewritten(self._text if before is None else read_text(path), version.data)
        content = text.replace("\n", "\r\n" if b"\r\n" in (before or b"") else "\n").encode()
        try:
            _replace(path.resolve(), content)
        except OSError as error:
            raise InputError(f"{path}: cannot be saved: {error.strerror}") from None
        self.path, self.saved, self._text, self._on_disk = path, version, text, content
        self.drop_spare()
        return moved

    def keep_spare(self, version: Version) -> None:
        """For an end that leaves no time to ask. Where it cannot be written, editing goes on without."""
        if version.scenario == self.saved.scenario:
            self.drop_spare()
            return
        spare = self.spare or Path(f"{folders.dated('unsaved_')}_{uuid4().hex[:4]}.yaml")
        with suppress(OSError, InputError):
            _replace(spare, rewritten(self._text, version.data)[0].encode())
            self.spare = spare

    def drop_spare(self) -> None:
        if self.spare:
            with suppress(OSError):
                self.spare.unlink()
        self.spare = None


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    """All or nothing, and with the permissions that the file had."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(0, "it is read-only")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.yaml")
    try:
        draft.write_bytes(content)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
