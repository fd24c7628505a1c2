"""The command itself, in a real window on a virtual X display, worked by xdotool."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pygame
import pytest

from sim.core.actions import SetAlpha, SetPlanner
from sim.figures import theme
from sim.recording import Recording

pytestmark = pytest.mark.skipif(not all(map(shutil.which, ("Xvfb", "xdotool"))), reason="needs Xvfb and xdotool")

ROOT = Path(__file__).parents[3]
# Reports whether JAX was loaded before the window opened.
CROSSWAY = """
import sys, pygame
from sim.cli.main import main
opened = pygame.Window
pygame.Window = lambda *args, **options: print("jax first:", "jax" in sys.modules) or opened(*args, **options)
sys.exit(main())
"""


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def display():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp", "-noreset"]
    with running(command, stderr=subprocess.DEVNULL) as server:
        number = server.stdout.readline().strip()
        yield {**os.environ, "DISPLAY": f":{number}", "SDL_VIDEODRIVER": "x11"}


def eventually(found, process):
    deadline = time.monotonic() + 120
    while not (result := found()):
        assert process.poll() is None, "the command ended early"
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


def test_a_user_pauses_argues_resizes_and_quits(display, tmp_path):
    def xdotool(*words):
        return subprocess.run(["xdotool", *words], env=display, capture_output=True, text=True, timeout=20).stdout

    def screenshot():
        xdotool("key", "s")
        time.sleep(0.2)
        whole = [path for path in out.glob("screenshot-*.png") if b"IEND" in path.read_bytes()[-12:]]
        return whole and pygame.image.load(max(whole, key=lambda path: (len(path.name), path.name)))

    def shows(condition):
        return eventually(lambda: (picture := screenshot()) and condition(picture) and picture, crossway)

    def planner_button(picture):
        """Where the highlighted one begins."""
        return next(x for x in range(600, picture.width) if picture.get_at((x, 12))[:3] == theme.ACCENT)

    out = tmp_path / "run"
    with running([sys.executable, "-c", CROSSWAY, f"out={out}"], cwd=ROOT, env=display) as crossway:
        window = eventually(lambda: xdotool("search", "--onlyvisible", "--pid", str(crossway.pid)), crossway).strip()
        xdotool("windowmove", window, "0", "0", "windowsize", window, "1280", "800", "windowfocus", window)
        eventually((out / "run.mcap").exists, crossway)
        first = shows(lambda picture: picture.size == (1280, 800))
        xdotool("key", "space", "mousemove", "200", "89", "mousedown", "1", "mousemove", "2", "89", "mouseup", "1")
        xdotool("key", "p")
        shows(lambda picture: planner_button(picture) > planner_button(first))
        xdotool("windowsize", window, "1100", "700")
        last = shows(lambda picture: picture.size == (1100, 700))
        xdotool("key", "q")
        printed, _ = crossway.communicate(timeout=120)

    assert crossway.returncode == 0
    assert "jax first: False" in printed
    assert str(out) in printed
    for colour in (theme.ASPHALT, theme.TRUNK):
        assert pygame.mask.from_threshold(last, colour, (2, 2, 2)).count() > 20
    assert [action for _, action in Recording.open(out).actions][-2:] == [SetAlpha(0.0), SetPlanner("nominal")]
    assert (out / "summary.png").exists()
