"""crossway replay: a recording, or two side by side, in the window, a video or a picture. Only a what-if needs JAX."""

import argparse
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from planner import DT
from sim.cli.arguments import Parser
from sim.errors import InputError, MissingExtraError
from sim.figures.branches import letter
from sim.recording import Recording
from sim.spelling import choice, number, printable, shown
from sim.view.pair import Pair
from sim.view.state import LAYERS, View, Viewpoint
from sim.view.tape import Tape

_EXAMPLES = """examples:
  crossway replay runs/mine
  crossway replay runs/wary runs/trusting
  crossway replay runs/mine --video mine.mp4 --size 1920x1080
  crossway replay runs/mine --video mine.gif --start 1 --end 6 --speed 0.5
  crossway replay runs/mine --snapshot 2.5 mine.png --branch B --show discs,corridor"""
_SIDES = (160, 4096)
_FPS = {".mp4": 30.0, ".gif": 20.0}
_FASTEST_GIF = 50
"""Frames a second. Viewers play a faster GIF slowly."""
_Value = TypeVar("_Value")


def main(argv: list[str]) -> int:
    args = _parser().parse_intermixed_args(argv)
    _check_outputs(args)
    recording, other = _opened(args.run), args.other and _opened(args.other)
    if args.foxglove:
        _export_scene(recording, args.foxglove)
        if not (args.video or args.snapshot):
            return 0
    tape = Pair(recording, other) if other else Tape.of(recording)
    view = View(
        "compare" if other else "replay",
        speed=args.speed,
        viewpoint=Viewpoint(args.zoom),
        layers=args.show,
        pinned=_slot(tape, args.branch),
    )
    if args.video or args.snapshot:
        _export(tape, view.of_run(recording.config), args)
        return 0

    from sim.view.live import run_replay
    from sim.view.window import has_display

    start = _tick(tape, "--start", args.start)
    if not has_display():
        raise InputError("there is no display to replay on. Use --video FILE.mp4 or --snapshot SECONDS FILE.png")
    run_replay(tape if isinstance(tape, Pair) else recording, view, args.size, start, args.out, args.trust)
    return 0


def _opened(path: Path) -> Recording:
    recording = Recording.open(path)
    for warning in recording.warnings:
        print(f"warning: {printable(str(recording.path))}: {warning}", file=sys.stderr)
    return recording


def _parser() -> Parser:
    parser = Parser("crossway replay", "Replays a run in the window, or writes a video or a picture.", epilog=_EXAMPLES)
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run's folder, or an .mcap file")
    add("other", type=Path, nargs="?", metavar="OTHER", help="a second run, to show beside it on one timeline")
    add("--video", type=Path, metavar="FILE", help="write an .mp4 or a .gif")
    add("--snapshot", nargs=2, action="append", metavar=("SECONDS", "FILE"), help="write a .png; may be repeated")
    add("--foxglove", type=Path, metavar="FILE", help="write an .mcap with a 3D scene for Lichtblick or Foxglove")
    add("--size", type=_typed(_size), metavar="WxH", help="in pixels (default: 1280x800)")
    add("--start", default="0", metavar="SECONDS", help="where the window or the video begins")
    add("--end", metavar="SECONDS", help="where the video ends")
    add("--speed", type=_ranged(0.05, 20), default=1.0, metavar="X", help="times real time (default: 1)")
    add("--fps", type=_ranged(1, 120), metavar="N", help="frames a second (default: 30 for MP4, 20 for GIF)")
    add("--zoom", type=_ranged(0.15, 8), default=1.0, metavar="X", help="of the map (default: 1)")
    add("--show", type=_typed(_layers), default=frozenset(), metavar="LAYERS", help=f"any of {','.join(LAYERS)}")
    add("--branch", metavar="LETTER", help="single out this branch, with ghost cars along its horizon")
    add("--out", type=Path, metavar="FOLDER", help="where a what-if is recorded (default: runs/<date-time>)")
    add("--trust", action="store_true", help="let a what-if run the recording's own planner or predictor class")
    return parser


def _check_outputs(args: argparse.Namespace) -> None:
    outputs = [("--snapshot", Path(name), (".png",)) for _, name in args.snapshot or ()]
    outputs += [("--foxglove", args.foxglove, (".mcap",))] if args.foxglove else []
    for option, path, suffixes in [*outputs, *([("--video", args.video, tuple(_FPS))] if args.video else [])]:
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{option}: {path}: the name must end in {' or '.join(suffixes)}")
        if path.is_dir():
            raise InputError(f"{option}: {path}: this is a folder")
    for option in ("foxglove", "out", "trust"):
        if getattr(args, option) and args.other:
            raise InputError(f"--{option}: this is for one run, and a comparison has two")
    for option in ("end", "fps"):
        if getattr(args, option) is not None and not args.video:
            raise InputError(f"--{option}: only a video has this. Add --video FILE")
    if args.fps and args.fps > _FASTEST_GIF and args.video.suffix.lower() == ".gif":
        raise InputError(f"--fps: a GIF plays at most {_FASTEST_GIF} frames a second, got {args.fps:g}")


def _export(tape: Tape, view: View, args: argparse.Namespace) -> None:
    from sim.view.export import Exporter
    from sim.view.layout import DEFAULT

    snapshots = [(_tick(tape, "--snapshot", seconds), Path(name)) for seconds, name in args.snapshot or ()]
    first = _tick(tape, "--start", args.start)
    last = tape.last if args.end is None else _tick(tape, "--end", args.end, beyond=True)
    if last < first:
        raise InputError(f"--end: must not be before --start, got {args.end}")
    exporter = Exporter(tape, replace(view, interactive=False), args.size or DEFAULT)
    for tick, path in snapshots:
        exporter.snapshot(tick, path)
        print(f"Wrote {path}: {'both runs' if args.other else 'the run'} at {tick * DT:.1f} s")
    if args.video:
        count = exporter.video(first, last, args.fps or _FPS[args.video.suffix.lower()], args.video)
        print(f"Wrote {args.video}: {count} frame{'s' * (count != 1)}, {args.video.stat().st_size / 1e6:.1f} MB")


def _export_scene(recording: Recording, path: Path) -> None:
    if not find_spec("foxglove"):
        raise MissingExtraError("--foxglove", "foxglove")
    from sim.figures.foxglove import export_scene

    export_scene(recording, path)
    print(f"Wrote {path}: {len(recording)} frames. Open it in Lichtblick or Foxglove, and show /scene in a 3D panel")


def _tick(tape: Tape, option: str, seconds: str, beyond: bool = False) -> int:
    """The nearest tick. With `beyond`, a time past the end means the end."""
    try:
        tick = round(number(seconds, 0, 1e9, unit="s") / DT)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if tick > tape.last and not beyond:
        raise InputError(f"{option}: {tape.path} ends at {tape.last * DT:.1f} s, before {seconds} s")
    return min(tick, tape.last)


def _slot(tape: Tape, branch: str | None) -> int | None:
    if branch is None:
        return None
    most = max(len(each.history.slots[-1].held) for each in (tape.tapes if isinstance(tape, Pair) else [tape]))
    slots = {letter(slot): slot for slot in reversed(range(most))}
    try:
        return slots[choice(branch, sorted(slots), "branch of this run")]
    except ValueError as error:
        raise InputError(f"--branch: {error}") from None


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,5})\s*[xX×]\s*([0-9]{1,5})\s*", text)
    width, height = map(int, match.groups()) if match else (0, 0)
    if not all(_SIDES[0] <= side <= _SIDES[1] for side in (width, height)):
        raise ValueError(f"must be like 1280x800, with sides from {_SIDES[0]} to {_SIDES[1]}, got {shown(text)}")
    if not 0.5 <= width / height <= 4:
        raise ValueError(f"the width must be from half to four times the height, got {text}")
    return width, height


def _layers(text: str) -> frozenset[str]:
    return frozenset(choice(name, LAYERS, "layer") for name in text.split(","))


def _ranged(lowest: float, highest: float) -> Callable[[str], float]:
    return _typed(lambda text: number(text, lowest, highest))


def _typed(read: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """argparse replaces a ValueError's message with one of its own."""

    def checked(text: str) -> _Value:
        try:
            return read(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked
