"""Writing a rosbag2 folder, such that a killed process loses only its last moments."""

import json
import os
import time
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from pushsum_agents.errors import PushsumError
from pushsum_agents.recording.channels import REMAPPINGS_KEY, Channel, by_topic, description_channel
from pushsum_agents.recording.checks import default_storage
from pushsum_agents.recording.description import Description
from pushsum_agents.recording.messages import HASHES, encode_text
from pushsum_agents.recording.records import Record, offered_qos
from pushsum_agents.recording.remapping import UNMAPPED, Remapping
from pushsum_agents.recording.storage import METADATA_VERSION, STORAGES

SAVE_PERIOD = 0.4  # seconds
# An MCAP file's index stays in memory until the file is closed, and grows with every save.
SAVES_PER_FILE = 4500


class BagWriter:
    """A context manager. Call `write` for each message, and `save` often."""

    def __init__(
        self,
        folder: str,
        description: Description,
        channels: list[Channel],
        storage: str | None = None,
        remap: Remapping = UNMAPPED,
    ) -> None:
        self._folder = Path(os.path.expanduser(folder))
        self._storage = storage or default_storage()
        own = description_channel(description.network)
        self._channels = list(by_topic([own, *channels]).values())
        remappings = {REMAPPINGS_KEY: remap.rules} if remap.rules else {}
        self._description = encode_text(json.dumps(json.loads(description.as_json()) | remappings))
        self._waiting: list[Record] = []
        self._counts: Counter[str] = Counter()
        self._files: list[dict[str, Any]] = []
        self._failed = False
        self._saved_at, self._saves = 0.0, 0
        self._start = self._end = time.time_ns()

    def __enter__(self) -> "BagWriter":
        try:
            self._folder.mkdir(parents=True)
            self._open_file()
        except OSError as error:
            raise self._failure(error) from error
        return self

    def write(self, topic: str, raw: bytes, received: int, sent: int) -> None:
        """Times are nanoseconds since the epoch."""
        self._waiting.append((topic, raw, received, sent))

    def save(self) -> None:
        """Hand what was written to the operating system, if that is due."""
        if time.monotonic() - self._saved_at < SAVE_PERIOD:
            return
        self._saved_at, self._saves = time.monotonic(), self._saves + 1
        try:
            self._flush()
            if self._saves >= SAVES_PER_FILE:
                self._close_file()
                self._open_file()
        except OSError as error:
            raise self._failure(error) from error

    def __exit__(self, *_: object) -> None:
        try:
            if not self._failed:
                self._close_file()
                # Its presence says that the bag is complete, so it appears whole or not at all.
                draft = self._folder / "metadata.part"
                facts = {"rosbag2_bagfile_information": self._metadata()}
                draft.write_text(yaml.safe_dump(facts, sort_keys=False), "utf-8")
                draft.rename(self._folder / "metadata.yaml")
        except OSError as error:
            raise self._failure(error) from error
        finally:
            self._file.abandon()

    def _flush(self) -> None:
        """All at once, which is quicker than a little between every two rounds."""
        waiting, self._waiting = self._waiting, []
        self._file.add(waiting)
        self._counts.update([message[0] for message in waiting])
        self._end = max([self._end] + [message[2] for message in waiting])

    def _failure(self, error: OSError) -> PushsumError:
        self._failed = True
        return PushsumError(
            f"{self._folder}: cannot be written ({error.strerror}), so the recording ends here; "
            "record to a new folder on a disk with room"
        )

    def _open_file(self) -> None:
        kind = STORAGES[self._storage]
        self._name = f"{self._folder.name[:50]}_{len(self._files)}{kind.suffix}"
        so_far = yaml.safe_dump(self._metadata() | {"relative_file_paths": [self._name]})
        self._file = kind(self._folder / self._name, self._channels, so_far)
        self._opened = self._end, sum(self._counts.values())
        self._saved_at, self._saves = time.monotonic(), 0
        self.write(self._channels[0].topic, self._description, self._end, self._end)
        self._flush()

    def _close_file(self) -> None:
        self._flush()
        self._file.finish()
        self._files.append({"path": self._name, **self._span(*self._opened)})

    def _span(self, start: int, count_before: int) -> dict[str, Any]:
        return {
            "starting_time": {"nanoseconds_since_epoch": start},
            "duration": {"nanoseconds": self._end - start},
            "message_count": sum(self._counts.values()) - count_before,
        }

    def _metadata(self) -> dict[str, Any]:
        topics = [
            {
                "topic_metadata": {
                    "name": channel.topic,
                    "type": channel.type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": offered_qos(channel),
                    "type_description_hash": HASHES[channel.type],
                },
                "message_count": self._counts[channel.topic],
            }
            for channel in self._channels
        ]
        return {
            "version": METADATA_VERSION,
            "storage_identifier": self._storage,
            **self._span(self._start, 0),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file["path"] for file in self._files],
            "files": self._files,
            "custom_data": {},
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }
