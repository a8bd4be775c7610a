"""One file of a bag, in either of rosbag2's storage formats. Failures are OSError."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pushsum_agents.recording.channels import Channel
from pushsum_agents.recording.mcap_file import McapFile
from pushsum_agents.recording.messages import DEFINITIONS, HASHES
from pushsum_agents.recording.records import Record, offered_qos

METADATA_VERSION = 8  # Humble cannot read the QoS of version 9; later distributions read both

# rosbag2's schema 4. Humble names the columns that it reads, so the newer ones do it no harm.
_TABLES = """
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE metadata(
    id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE topics(
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(
    id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE messages(
    id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""


class SqliteFile:
    suffix = ".db3"

    def __init__(self, path: Path, channels: Sequence[Channel], metadata: str) -> None:
        """Jazzy takes the version of the QoS from `metadata`, and not from metadata.yaml."""
        self._ids = {channel.topic: number for number, channel in enumerate(channels, 1)}
        with _as_os_error():
            self._database = database = sqlite3.connect(path)
            # With a write-ahead log, neither a kill nor a report in the meantime does harm.
            database.executescript(f"PRAGMA synchronous=OFF; PRAGMA journal_mode=WAL; {_TABLES}")
            distro = os.environ.get("ROS_DISTRO", "")
            database.execute("INSERT INTO schema VALUES (4, ?)", (distro,))
            database.execute("INSERT INTO metadata VALUES (1, ?, ?)", (METADATA_VERSION, metadata))
            database.executemany(
                "INSERT INTO topics VALUES (?, ?, ?, 'cdr', ?, ?)",
                [
                    (self._ids[c.topic], c.topic, c.type, offered_qos(c), HASHES[c.type])
                    for c in channels
                ],
            )
            database.executemany(
                "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, ?)",
                [(name, DEFINITIONS[name], HASHES[name]) for name in {c.type for c in channels}],
            )

    def add(self, records: Sequence[Record]) -> None:
        rows = [(self._ids[topic], received, raw) for topic, raw, received, _ in records]
        with _as_os_error(), self._database:
            self._database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)

    def finish(self) -> None:
        with _as_os_error():
            self._database.execute("PRAGMA wal_checkpoint(FULL)")
            # A plain file opens on a read-only disk too. A reader that has it open prevents this.
            with suppress(sqlite3.OperationalError):
                self._database.execute("PRAGMA journal_mode=DELETE")
            self._database.close()

    def abandon(self) -> None:
        self._database.close()


STORAGES: dict[str, type[McapFile | SqliteFile]] = {"mcap": McapFile, "sqlite3": SqliteFile}


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(None, str(error)) from error
