"""Drives episodes in a process of their own, so that a user's code which hangs or crashes loses only its episode.

The process reports each call of that code. One that takes too long is interrupted, which names the line that it hung
in and leaves the run's metrics. If it does not answer even that, it is killed.
"""

import os
import pickle
import random
import signal
import subprocess
import sys
import types
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any
from uuid import uuid4

import cloudpickle
import numpy as np

from sim.config import RunConfig
from sim.errors import InputError
from sim.loop.components import on_call
from sim.studies.common import command_line
from sim.studies.episodes import Episode, Result

_BETWEEN_CALLS, _GRACE = 600.0, 3.0
"""Seconds for all else, such as reading a town, and for answering an interruption."""
_INTERRUPT = getattr(signal, "SIGUSR1", signal.SIGTERM)
_SERVE = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}._serve()"
_ENDED = object()


@dataclass(frozen=True)
class Supervisor:
    timeout: float
    classes: Mapping[str, bytes]
    """Those that another process cannot import, pickled."""
    folder: Path
    path: list[str]
    """Where the caller stands and looks for modules."""
    token: str
    """A worker may outlive a study, and must not serve the next with the code that it loaded for this one."""

    @classmethod
    def of(cls, configs: Iterable[RunConfig], timeout: float) -> "Supervisor":
        targets = {each.target for config in configs for each in config.plug_ins.values()}
        classes = {target: data for target in targets if (data := by_value(target))}
        return cls(timeout, classes, Path.cwd(), [*sys.path], uuid4().hex)

    def attempt(self, episode: Episode, folder: Path) -> Result:
        if self.token not in _children:
            self.close()
            _children[self.token] = _Child(self)
        child, answer = _children[self.token], None
        try:
            answer = child.drive(episode, folder, self.timeout)
        finally:
            if not isinstance(answer, Result):
                self.close()
        result = answer if isinstance(answer, Result) else episode.lost(answer)
        return replace(result, timeout=self.timeout) if child.hung else result

    def close(self) -> None:
        while _children:
            _children.popitem()[1].kill()


def by_value(target: str) -> bytes | None:
    """A class from a notebook or from the running script, pickled with its code. None for one that can be imported."""
    if _is_importable(target):
        return None
    name, _, attribute = target.rpartition(".")
    module = sys.modules[name]
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(getattr(module, attribute)))
    except Exception as error:
        raise InputError(
            f"{target}: cannot be sent to another process ({error}). Put it in a file of its own"
        ) from None
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def drive_command(config: RunConfig, *keys: str) -> str:
    """The command that drives an episode again. Empty if one of its classes exists only in this process."""
    return command_line(*keys) if all(_is_importable(each.target) for each in config.plug_ins.values()) else ""


def _is_importable(target: str) -> bool:
    name = target.rpartition(".")[0]
    return name not in sys.modules or (name != "__main__" and bool(getattr(sys.modules[name], "__spec__", None)))


class _Child:
    def __init__(self, supervisor: Supervisor) -> None:
        # In a session of its own it never sees Ctrl-C, so that is not mistaken for a crash.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE.format(__name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=supervisor.folder,
            start_new_session=True,
        )
        self.hung = ""
        """What to say of the latest episode, if a call took too long in it."""
        self._said: SimpleQueue[Any] = SimpleQueue()
        Thread(target=_relay, args=(self._process.stdout, self._said), daemon=True).start()
        self._tell(supervisor.path)
        self._tell(supervisor)

    def drive(self, episode: Episode, folder: Path, timeout: float) -> Result | str:
        """The result, or else what became of the process."""
        self._tell((episode, folder))
        calling, self.hung = "", ""
        while True:
            try:
                said = self._said.get(timeout=_BETWEEN_CALLS if not calling else _GRACE if self.hung else timeout)
            except Empty:
                if self.hung or not calling:
                    return self.hung or f"The world gave no answer within {_BETWEEN_CALLS:g} s"
                self._process.send_signal(_INTERRUPT)
                self.hung = f"{calling}: no answer within {timeout:g} s, so it was stopped"
                continue
            if isinstance(said, Result):
                return said
            if said is _ENDED:
                status = self._process.wait()
                how = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
                return self.hung or f"{calling or 'The run failed'}: its process ended: {how}"
            if self.hung and said:
                return self.hung  # It has caught the interruption, and gone on.
            calling = said

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _tell(self, message: object) -> None:
        with suppress(BrokenPipeError):
            _send(self._process.stdin, message)


_children: dict[str, _Child] = {}
"""At most one, which serves episode after episode, since its start takes seconds."""


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _relay(pipe: IO[bytes], queue: SimpleQueue[Any], last: bool = False) -> None:
    """With `last`, the process ends with the pipe, even in the middle of an episode."""
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            queue.put(pickle.load(pipe))
    if last:
        os._exit(0)
    queue.put(_ENDED)


def _serve() -> None:
    """The process's own side. What the user's code prints goes to stderr, since stdout carries the answers."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    asked: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_relay, args=(sys.stdin.buffer, asked, True), daemon=True).start()
    sys.stdout, sys.stdin = sys.stderr, Path(os.devnull).open()  # noqa: SIM115
    supervisor: Supervisor = asked.get()
    for target, data in supervisor.classes.items():
        name, _, attribute = target.rpartition(".")
        setattr(sys.modules.setdefault(name, types.ModuleType(name)), attribute, pickle.loads(data))

    from jax import monitoring

    calling = ""

    def report(words: str) -> None:
        nonlocal calling
        _send(answers, calling := words)

    def interrupt(*_: object) -> None:
        if calling:
            raise TimeoutError(f"no answer within {supervisor.timeout:g} s")

    on_call.set(report)
    signal.signal(_INTERRUPT, interrupt)
    # Compiling is slow, and no hang.
    monitoring.register_event_duration_secs_listener(lambda *_, **__: report(calling))
    while True:
        episode, folder = asked.get()
        # So that a planner which draws from these drives the same way when it is recorded.
        random.seed(0)
        np.random.seed(0)
        _send(answers, episode.attempt(folder))
