"""From a file to its text, whichever editor saved it."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from sim.errors import InputError
from sim.spelling import suggestion

MAX_BYTES = 1_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_SIGNS = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")


def read_text(path: Path) -> str:
    """With Unix line ends, composed accents, and plain spaces."""
    text = unicodedata.normalize("NFC", _decoded(_read_bytes(path), path))
    text = re.sub(r"\r*\n|\r", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub("[\ufeff\N{ZERO WIDTH SPACE}]", "", text).rstrip("\x1a")
    if control := re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: the control character {control[0]!r}. A scenario file is plain text")
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        nearby = sorted(other.name for other in path.parent.glob("*.y*ml"))
        hint = f". {suggestion(path.name, nearby, 'YAML files in that folder')}" if 0 < len(nearby) <= 12 else ""
        raise InputError(f"{path}: no such file{hint}") from None
    except OSError as error:
        folder = "is a folder, not a scenario file. Name one in it, or drive them all with crossway score"
        cause = folder if isinstance(error, IsADirectoryError) else error.strerror
        raise InputError(f"{path}: {cause}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is too large; the limit is 1 MB")
    return content


def encoding_of(start: bytes) -> str:
    """Of a file that is too long to decode at once, from how it starts."""
    if (encoding := _marked(start)) != "utf-8":
        return encoding
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(start)
        return "utf-8-sig"
    return "utf-8-sig" if _UTF8_SIGNS.search(start) else "cp1252"


def _marked(content: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]
    if not encodings and content.count(0) > len(content) / 4:
        # UTF-16 without a mark: the high byte of each ASCII letter is zero.
        return "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    return next(iter(encodings), "utf-8")


def _decoded(content: bytes, path: Path) -> str:
    try:
        return _utf8_or_windows(content) if (encoding := _marked(content)) == "utf-8" else content.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8") from None


def _utf8_or_windows(content: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8")
    if not _UTF8_SIGNS.search(content):
        return content.decode("cp1252")
    # Two editors have been at it, and only the bytes that are not UTF-8 are Windows-1252.
    text = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
