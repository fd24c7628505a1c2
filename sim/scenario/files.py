"""What the readers of recorded files share: a file's bytes within a limit, and one message for what is wrong in it."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from sim.errors import InputError
from sim.scenario.fields import with_key
from sim.spelling import printable


@contextmanager
def opened(path: Path, most_bytes: int, what: str) -> Iterator[IO[bytes]]:
    """Unpacked, if it is gzipped. The caller bounds what it then reads."""
    try:
        if path.stat().st_size > most_bytes:
            raise too_large(path, most_bytes, what)
        with path.open("rb") as file:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: its gzip data is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None


def content_of(path: Path, most_bytes: int, what: str) -> bytes:
    with opened(path, most_bytes, what) as file:
        if len(content := file.read(most_bytes + 1)) > most_bytes:
            raise too_large(path, most_bytes, what)
    return content


def too_large(path: Path, most_bytes: int, what: str) -> InputError:
    return InputError(f"{path}: the file is too large; the limit for {what} is {most_bytes // 10**6:,} MB")


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(printable(f"{path}: {with_key(error)}")) from None
