"""Finds the messages in an MCAP file that may end anywhere.

The stock readers either need the index at a finished file's end or unpack every chunk. This steps from record to
record instead, and leaves packed the chunks that hold only heavy topics.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, McapRecord, Message, MessageIndex
from mcap.stream_reader import breakup_chunk
from mcap.writer import MCAP0_MAGIC

_PREFIX = struct.Struct("<BQ")
"""Every record begins with its opcode and its length."""
_LARGEST_CHUNK = 256 * 2**20
_DAMAGE = (McapError, ValueError, RuntimeError, OverflowError, struct.error, zstandard.ZstdError)


class Container:
    """Raises ValueError if the file is not MCAP. Damage further in only ends the scan."""

    def __init__(self, path: Path, heavy: Collection[str]) -> None:
        self.light: dict[str, list[bytes]] = defaultdict(list)
        """The messages of every other topic, in the order written."""
        self.complete = False
        """Whether the file was read to its proper end."""
        self._path = path.absolute()
        self._heavy = heavy
        self._topics: dict[int, str] = {}
        self._offsets: dict[tuple[str, int], int] = {}
        self._unpacked: tuple[int, dict[tuple[str, int], bytes]] = (0, {})
        with path.open("rb") as file:
            if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                raise ValueError("it is not an MCAP file")
            try:
                self._scan(file)
            except _DAMAGE:
                self.complete = False

    def holds(self, topic: str, log_time: int) -> bool:
        return (topic, log_time) in self._offsets

    def heavy(self, topic: str, log_time: int) -> bytes:
        """Raises ValueError if the message's chunk is damaged."""
        offset = self._offsets[topic, log_time]
        unpacked = self._unpacked
        try:
            if unpacked[0] != offset:
                with self._path.open("rb") as file:
                    messages = [record for record in _unpack(file, offset) if isinstance(record, Message)]
                unpacked = offset, {(self._topics[each.channel_id], each.log_time): each.data for each in messages}
                self._unpacked = unpacked
            return unpacked[1][topic, log_time]
        except (*_DAMAGE, KeyError) as error:
            raise ValueError("its data fails the checksum or cannot be unpacked") from error

    def _scan(self, file: BinaryIO) -> None:
        # Indexes and the summary's repeats have no checksum of their own, so what comes first is believed.
        for offset, indexes in self._groups(file):
            topics = [self._topics.get(index.channel_id, "") for index in indexes]
            if topics and all(topic in self._heavy for topic in topics):
                for topic, index in zip(topics, indexes, strict=True):
                    for log_time, _ in index.records:
                        self._offsets.setdefault((topic, log_time), offset)
                continue
            for record in _unpack(file, offset):
                if isinstance(record, Channel):
                    self._topics.setdefault(record.id, record.topic)
                elif isinstance(record, Message):
                    topic = self._topics.get(record.channel_id, "")
                    if topic in self._heavy:
                        self._offsets[topic, record.log_time] = offset
                    else:
                        self.light[topic].append(record.data)

    def _groups(self, file: BinaryIO) -> list[tuple[int, list[MessageIndex]]]:
        """Where each whole chunk, channel or message begins, with the indexes that follow it."""
        groups: list[tuple[int, list[MessageIndex]]] = []
        for offset, opcode, length in _records(file):
            if opcode in (Opcode.CHUNK, Opcode.CHANNEL, Opcode.MESSAGE):
                groups.append((offset, []))
            elif opcode == Opcode.MESSAGE_INDEX and groups:
                try:
                    groups[-1][1].append(MessageIndex.read(ReadDataStream(io.BytesIO(file.read(length)))))
                except _DAMAGE:
                    break
            elif opcode == Opcode.FOOTER:
                file.seek(length, io.SEEK_CUR)
                self.complete = file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
        return groups


def _records(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """The offset, opcode and length of each whole record, with `file` at the start of its body."""
    offset, size = len(MCAP0_MAGIC), file.seek(0, io.SEEK_END)
    while offset + _PREFIX.size <= size:
        file.seek(offset)
        opcode, length = _PREFIX.unpack(file.read(_PREFIX.size))
        end = offset + _PREFIX.size + length
        # A power cut can leave zeros at the end of a file.
        if end > size or not opcode:
            return
        yield offset, opcode, length
        offset = end


def _unpack(file: BinaryIO, offset: int) -> list[McapRecord]:
    file.seek(offset)
    opcode, length = _PREFIX.unpack(file.read(_PREFIX.size))
    stream = ReadDataStream(io.BytesIO(file.read(min(length, _LARGEST_CHUNK))))
    if opcode == Opcode.CHANNEL:
        return [Channel.read(stream)]
    if opcode == Opcode.MESSAGE:
        return [Message.read(stream, length)]
    chunk = Chunk.read(stream)
    claimed = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
    if max(claimed, chunk.uncompressed_size) > _LARGEST_CHUNK:
        raise ValueError("a chunk is too large")
    return breakup_chunk(chunk, validate_crc=True)
