"""Writes a recording as a video or a picture. Needs no display, and checks what it wrote."""

import math
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import imageio_ffmpeg
import pygame
from pygame import Surface
from tqdm import tqdm

from planner import DT
from sim.errors import InputError
from sim.view.layout import SMALLEST
from sim.view.renderer import Renderer
from sim.view.state import View
from sim.view.tape import Tape

_PALETTE_SAMPLES = 24
_H264 = (
    # Players need even sides and yuv420p, and guess the colour space unless it is stated.
    *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2,scale=out_color_matrix=bt709", "-pix_fmt", "yuv420p"),
    *("-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709"),
    *("-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-movflags", "+faststart", "-f", "mp4"),
)


class Exporter:
    def __init__(self, tape: Tape, view: View, size: tuple[int, int]) -> None:
        """A size under the window's smallest is drawn larger, and shrunk."""
        self._tape, self._view, self._size = tape, view, size
        scale = max(1.0, SMALLEST[0] / size[0], SMALLEST[1] / size[1])
        self._renderer = Renderer((round(size[0] * scale), round(size[1] * scale)))

    def snapshot(self, tick: int, path: Path) -> None:
        with _draft(path) as draft:
            with draft.open("wb") as file:
                pygame.image.save(self._picture(tick), file, "png")
            if pygame.image.load(draft, "png").size != self._size:
                raise InputError(f"{path}: the picture was not written whole")

    def video(self, first: int, last: int, fps: float, path: Path) -> int:
        """An MP4 or a GIF, by the suffix, of the ticks from `first` to `last`. Returns its number of frames."""
        stride = self._view.speed / fps / DT
        count = math.ceil((last - first) / stride - 1e-9) + 1
        positions = [min(first + index * stride, last) for index in range(count)]
        with _draft(path) as draft, tempfile.TemporaryDirectory() as scratch:
            options: Sequence[str] = _H264
            if path.suffix.lower() == ".gif":
                # The palette comes from samples, since ffmpeg would otherwise hold every frame in memory.
                palette = str(Path(scratch) / "palette.png")
                samples = [*positions[:: math.ceil(count / _PALETTE_SAMPLES)], last]
                self._encode(samples, fps, ("-vf", "palettegen", "-update", "1", palette), path)
                options = ("-i", palette, "-lavfi", "paletteuse=dither=none:diff_mode=rectangle", "-f", "gif")
            progress = tqdm(positions, desc=path.name, unit="frame", disable=None, leave=False)
            self._encode(progress, fps, (*options, str(draft)), path)
            if (found := _count_frames(draft)) != count:
                raise InputError(f"{path}: the video came out with {found} of its {count} frames")
        return count

    def _picture(self, position: float) -> Surface:
        picture = self._renderer.draw(self._tape.shot(position), self._view)
        return picture if picture.size == self._size else pygame.transform.smoothscale(picture, self._size)

    def _encode(self, positions: Iterable[float], fps: float, options: Sequence[str], path: Path) -> None:
        width, height = self._size
        source = ("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", f"{fps:g}", "-i", "-")
        with tempfile.TemporaryFile() as log:
            command = [_ffmpeg(), "-v", "error", "-y", *source, *options]
            # If ffmpeg gives up, the pipe breaks; its own message says more.
            with suppress(BrokenPipeError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as process:
                assert process.stdin is not None
                for position in positions:
                    process.stdin.write(pygame.image.tobytes(self._picture(position), "RGB"))
            if process.wait():
                log.seek(0)
                cause = " ".join(log.read().decode(errors="replace").splitlines()[:2]) or f"status {process.returncode}"
                raise InputError(f"{path}: ffmpeg could not write the video: {cause}")


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """A file beside `path` that takes its place only if all goes well."""
    draft = path.absolute().with_name(f".crossway-{uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        draft.replace(path)
    except (OSError, pygame.error) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise InputError("--video: no ffmpeg was found. Install it, or set IMAGEIO_FFMPEG_EXE to its path") from None


def _count_frames(path: Path) -> int:
    """By decoding all of it."""
    command = [_ffmpeg(), "-v", "error", "-nostdin", "-i", str(path), "-progress", "-", "-f", "null", "-"]
    counts = re.findall(rb"^frame=(\d+)", subprocess.run(command, capture_output=True, check=False).stdout, re.M)
    return int(counts[-1]) if counts else 0
