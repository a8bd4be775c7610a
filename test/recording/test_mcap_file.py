"""Our MCAP files, byte for byte against those of the format's own library."""

import random

import pytest

from pushsum_agents import load
from pushsum_agents.recording.channels import channels
from pushsum_agents.recording.mcap_file import McapFile
from pushsum_agents.recording.messages import DEFINITIONS
from pushsum_agents.recording.records import offered_qos

Writer = pytest.importorskip("mcap.writer").Writer


def by_the_library(path, topics, batches):
    writer = Writer(str(path))
    writer.start("ros2", "pushsum_agents")
    types = sorted({topic.type for topic in topics})
    schemas = {t: writer.register_schema(t, "ros2msg", DEFINITIONS[t].encode()) for t in types}
    ids = {
        t.topic: writer.register_channel(
            t.topic, "cdr", schemas[t.type], {"offered_qos_profiles": offered_qos(t)}
        )
        for t in topics
    }
    for batch in batches:
        for topic, raw, received, sent in batch:
            writer.add_message(ids[topic], received, raw, sent)
        writer.flush()
    writer.finish()


@pytest.mark.parametrize("seed", range(6))
def test_the_bytes_are_the_librarys(seed, tmp_path):
    """With empty saves, times out of order, and messages that fill a chunk."""
    draw, topics = random.Random(seed), channels(load("saadat"), False, True)

    def record():
        raw = draw.randbytes(draw.choices([0, 9, 200, 600_000], [5, 5, 5, 1])[0])
        return draw.choice(topics).topic, raw, draw.getrandbits(61), draw.getrandbits(61)

    batches = [[record() for _ in range(draw.choice([0, 1, 40]))] for _ in range(seed)]
    file = McapFile(tmp_path / "ours", topics, "")
    for batch in batches:
        file.add(batch)
    file.finish()
    by_the_library(tmp_path / "theirs", topics, batches)
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()
