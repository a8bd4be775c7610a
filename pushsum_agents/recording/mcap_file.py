"""Writing an MCAP file (mcap.dev/spec), in compressed chunks and with every index.

The `mcap` library's writer spends more on a message than an agent does on a round. A test holds
these bytes against that writer's.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pushsum_agents.recording.channels import Channel
from pushsum_agents.recording.messages import DEFINITIONS
from pushsum_agents.recording.records import Record, offered_qos

_MAGIC = b"\x89MCAP0\r\n"
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _CHUNK_INDEX = range(1, 9)
_ATTACHMENT_INDEX, _STATISTICS, _METADATA_INDEX, _SUMMARY_OFFSET, _DATA_END = 10, 11, 13, 14, 15
_CHUNK_SIZE = 2**20  # past which the next chunk begins
_MESSAGE_HEAD = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, and the two times
_AFTER_LENGTH = _MESSAGE_HEAD.size - 9


class McapFile:
    suffix = ".mcap"

    def __init__(self, path: Path, channels: Sequence[Channel], metadata: str) -> None:
        from zstandard import compress  # ROS installs lack it, and write SQLite

        self._compress = compress
        self._ids = {channel.topic: number for number, channel in enumerate(channels, 1)}
        types = sorted({channel.type for channel in channels})
        self._schemas = [
            _record(_SCHEMA, _pack("H", number), *map(_text, (name, "ros2msg", DEFINITIONS[name])))
            for number, name in enumerate(types, 1)
        ]
        self._channels = [
            _record(
                _CHANNEL,
                _pack("HH", self._ids[c.topic], 1 + types.index(c.type)),
                _text(c.topic) + _text("cdr"),
                _sized(_text("offered_qos_profiles") + _text(offered_qos(c))),
            )
            for c in channels
        ]
        self._chunk = bytearray(b"".join(self._schemas + self._channels))
        self._entries: dict[int, list[int]] = defaultdict(list)  # by channel: time, offset, time, …
        self._chunk_indices: list[bytes] = []
        self._counts: Counter[int] = Counter()
        self._times: list[int] = []  # the first and the last
        self._file = path.open("xb")
        self._file.write(_MAGIC + _record(_HEADER, _text("ros2"), _text("pushsum_agents")))

    def add(self, records: Iterable[Record]) -> None:
        chunk, entries, ids, head = self._chunk, self._entries, self._ids, _MESSAGE_HEAD.pack
        for topic, raw, received, sent in records:
            channel = ids[topic]
            entries[channel] += received, len(chunk)
            chunk += head(_MESSAGE, _AFTER_LENGTH + len(raw), channel, 0, received, sent)
            chunk += raw
            if len(chunk) > _CHUNK_SIZE:
                self._end_chunk()
        if entries:
            self._end_chunk()
        self._file.flush()

    def _end_chunk(self) -> None:
        file, size, packed = self._file, len(self._chunk), self._compress(self._chunk)
        times = [time for entries in self._entries.values() for time in entries[::2]]
        span, start, offsets = (min(times), max(times)), file.tell(), {}
        head = _pack("QQQI", *span, size, zlib.crc32(self._chunk)) + _text("zstd")
        length = file.write(_record(_CHUNK, head, _pack("Q", len(packed)), packed))
        for channel, entries in self._entries.items():
            offsets[channel], table = file.tell(), _pack(f"{len(entries)}Q", *entries)
            file.write(_record(_MESSAGE_INDEX, _pack("H", channel), _sized(table)))
            self._counts[channel] += len(entries) // 2
        index = _pack("QQQQ", *span, start, length) + _by_channel(offsets)
        index += _pack("Q", file.tell() - start - length) + _text("zstd")
        self._chunk_indices.append(_record(_CHUNK_INDEX, index, _pack("QQ", len(packed), size)))
        self._times = [min(both := [*span, *self._times]), max(both)]
        self._chunk.clear()
        self._entries.clear()

    def finish(self) -> None:
        self._file.write(_record(_DATA_END, _pack("I", 0)))
        counts = self._counts.total(), len(self._schemas), len(self._channels), 0, 0
        figures = _pack("QHIIIIQQ", *counts, len(self._chunk_indices), *self._times or (0, 0))
        groups = {
            _SCHEMA: self._schemas,
            _CHANNEL: self._channels,
            _STATISTICS: [_record(_STATISTICS, figures, _by_channel(self._counts))],
            _CHUNK_INDEX: self._chunk_indices,
            _ATTACHMENT_INDEX: [],
            _METADATA_INDEX: [],
        }
        start, summary, offsets = self._file.tell(), b"", b""
        for opcode, records in groups.items():
            group = b"".join(records)
            offsets += _record(
                _SUMMARY_OFFSET, _pack("BQQ", opcode, start + len(summary), len(group))
            )
            summary += group
        checked = summary + offsets + _pack("BQQQ", _FOOTER, 20, start, start + len(summary))
        self._file.write(checked + _pack("I", zlib.crc32(checked)) + _MAGIC)
        self._file.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()


def _pack(form: str, *numbers: int) -> bytes:
    return struct.pack(f"<{form}", *numbers)


def _record(opcode: int, *fields: bytes) -> bytes:
    return b"".join((_pack("BQ", opcode, sum(map(len, fields))), *fields))


def _sized(content: bytes) -> bytes:
    return _pack("I", len(content)) + content


def _text(text: str) -> bytes:
    return _sized(text.encode())


def _by_channel(numbers: Mapping[int, int]) -> bytes:
    return _sized(b"".join(_pack("HQ", *pair) for pair in numbers.items()))
