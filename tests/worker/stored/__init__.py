"""What samplers have stored in each released format. Later releases must go on from all of it.

A file here never changes. For a new format, record new files beside the old ones:

    python -m tests.worker.stored
"""

import gzip
from pathlib import Path

import msgspec

FOLDER = Path(__file__).parent


class Row(msgspec.Struct):
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


class Recording(msgspec.Struct):
    """A sampler that was killed with candidates waiting, and where it went on to."""

    name: str
    sections: dict
    topics: dict[str, list[Row]]
    """By the suffix of the topic's name. The source has more than the sampler had read."""
    ending: list[msgspec.Raw]
    """The snapshots of the whole source."""

    def save(self, path):
        path.write_bytes(gzip.compress(msgspec.json.encode(self), mtime=0))

    @classmethod
    def load(cls, path):
        return msgspec.json.decode(gzip.decompress(path.read_bytes()), type=cls)
