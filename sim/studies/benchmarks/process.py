"""Start-up time and memory, each measured on the real command in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Ends the process at a given tick, and prints the time and the peak memory there. A window tells when the road shows.
_COMMAND = """
import os, resource, sys, time
from sim.cli.main import main
from sim.loop.run import Run

step, ticks = Run.step, [int(tick) for tick in sys.argv[1].split(",")]

def peak_kilobytes():
    if sys.platform == "linux":  # There ru_maxrss starts from the parent's.
        return next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024

def watched(run):
    frame = step(run)
    if frame.tick in ticks:
        print("measured", time.time(), peak_kilobytes(), flush=True)
    if frame.tick == ticks[-1]:
        os._exit(0)
    return frame

def drawn(window):
    draw(window)
    if window.session.start_shot or window.session.tape:
        print("shown", time.time(), 0, flush=True)
        Window._draw = draw

if "headless=true" not in sys.argv:
    from sim.view.window import Window
    draw, Window._draw = Window._draw, drawn
Run.step = watched
main(sys.argv[2:])
"""
_CRAWL = ["scenario.duration=400", "scenario.ego.distance=500", "scenario.ego.speed=1", "scenario.ego.desired_speed=1"]


def start_up() -> str:
    """In a window if there is a display."""
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = ([when for when, _ in _measure([1], [], {"CROSSWAY_CACHE": cache})] for _ in range(3))
    events = ("the window shows the road", "the car moves")[-len(cold) :]
    lines = [
        f"{event} after {first:.1f} s with a cold compilation cache, and {min(later):.1f} s with a warm one"
        for event, first, *later in zip(events, cold, *warm, strict=True)
    ]
    return "\n".join(lines + ["There is no display, so no window was timed. Try xvfb-run."] * (len(cold) == 1))


def memory() -> str:
    short, long = (megabytes for _, megabytes in _measure([300, 3000], ["headless=true", *_CRAWL], {}))
    return f"peak {short:.0f} MB after 30 s of driving, and {long:.0f} MB after 300 s"


def _measure(ticks: list[int], overrides: list[str], environment: dict[str, str]) -> list[tuple[float, float]]:
    """Seconds since the command and peak megabytes, as the road appears if it does, and at each tick."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _COMMAND, ",".join(map(str, ticks)), f"out={folder}", *overrides]
        start = time.time()
        done = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | environment, cwd=Path(__file__).parents[3]
        )
    lines = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith(("shown ", "measured "))]
    if done.stdout.count("measured ") != len(ticks):
        raise RuntimeError(f"the run ended early: {done.stderr}")
    return [(float(when) - start, int(peak) / 1024) for when, peak in lines]
