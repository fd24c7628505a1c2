"""Writes run.mcap as the run goes, so that whatever stops it, little is lost."""

from contextlib import suppress
from typing import Any, BinaryIO

from mcap.well_known import MessageEncoding, SchemaEncoding
from mcap.writer import Writer

from sim.config import RunConfig
from sim.core.actions import Action
from sim.core.frame import Frame, Scene
from sim.recording import codec
from sim.recording.messages import ACTION, HEAVY, LIGHT, MOMENT, RUN, TICK_NS, Topic, encode
from sim.recording.moment import Moment

_BATCH = 8
"""Frames and actions between writes. With the frame still being decided, a crash costs under a simulated second."""

_Entry = tuple[Topic[Any], int, bytes]


class Recorder:
    """Owns `file`. A write that fails raises its OSError once; the file then stays as it is, and can be replayed."""

    def __init__(self, file: BinaryIO, scene: Scene, scenario: dict[str, Any], config: RunConfig) -> None:
        self._file = file
        self._writer = Writer(file)
        self._writer.start(library="crossway")
        self._channels = {topic.name: self._register(topic) for topic in LIGHT + HEAVY}
        self._light: list[_Entry] = [(RUN, 0, encode(codec.run_message(scene, scenario, config)))]
        self._heavy: list[_Entry] = []
        self._flush()

    def add_frame(self, frame: Frame) -> None:
        messages = zip(HEAVY, codec.frame_messages(frame), strict=True)
        self._heavy += [(topic, frame.tick, encode(message)) for topic, message in messages]
        self._add_light(MOMENT, frame.tick, Moment.of(frame))

    def add_action(self, tick: int, action: Action) -> None:
        self._add_light(ACTION, tick, codec.action_message(tick, action))

    def close(self) -> None:
        self._flush()
        if not self._file.closed:
            with self._file:
                self._writer.finish()

    def _register(self, topic: Topic[Any]) -> int:
        schema = self._writer.register_schema(topic.schema_name, SchemaEncoding.JSONSchema, topic.schema)
        return self._writer.register_channel(topic.name, MessageEncoding.JSON, schema)

    def _add_light(self, topic: Topic[Any], tick: int, message: object) -> None:
        self._light.append((topic, tick, encode(message)))
        if len(self._light) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        heavy, light, self._heavy, self._light = self._heavy, self._light, [], []
        if self._file.closed:
            return
        try:
            # Heavy first, so that every moment in a truncated file has its frame.
            self._write_chunk(heavy)
            self._write_chunk(light)
        except BaseException:
            # A full disk or Ctrl-C may have left half a record, and nothing after it could be read.
            with suppress(OSError):
                self._file.close()
            raise

    def _write_chunk(self, entries: list[_Entry]) -> None:
        for topic, tick, data in entries:
            self._writer.add_message(self._channels[topic.name], tick * TICK_NS, data, tick * TICK_NS, tick)
        if entries:
            self._writer.flush()
