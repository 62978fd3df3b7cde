"""Record batches as a broker sends them, written from Kafka's description of message format 2."""

import json
import struct

import cramjam
import google_crc32c

from stream_sampler.config import Config
from stream_sampler.records.formats import Format
from stream_sampler.records.plan import Plan
from stream_sampler.records.record import Record

APPEND_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x20


def _xerial(body):
    blocks = [cramjam.snappy.compress_raw(body[at : at + 99]) for at in range(0, len(body), 99)]
    framed = (len(block).to_bytes(4) + bytes(block) for block in blocks)
    return b"\x82SNAPPY\x00" + struct.pack(">ii", 1, 1) + b"".join(framed)


CODECS = {
    "none": (0, bytes),
    "gzip": (1, cramjam.gzip.compress),
    "snappy": (2, cramjam.snappy.compress_raw),
    "xerial": (2, _xerial),
    "lz4": (3, cramjam.lz4.compress),
    "zstd": (4, cramjam.zstd.compress),
}


def config_of(form="json", window=None, shards=2, **sample):
    settings = {
        "name": "test",
        "source": {"topic": "source", "format": form},
        "sample": {"size": 3, "seed": 7} | sample,
        "worker": {"shards": shards},
    }
    return Config.model_validate(settings | ({"window": window} if window else {}))


def plan_of(**settings):
    config = config_of(**settings)
    return Plan(config, Format(config.source.format))


def record(offset, value=b"{}", key=None, timestamp=1000, headers=()):
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    return Record(offset, timestamp, key, value, list(headers))


def _number(number):
    bits, out = (number << 1) ^ (number >> 63), bytearray()
    while bits >= 0x80:
        out.append(bits & 0x7F | 0x80)
        bits >>= 7
    return bytes(out) + bytes([bits])


def _blob(data):
    return _number(-1) if data is None else _number(len(data)) + data


def body_of(records):
    body = []
    for each in records:
        fields = b"\0" + _number(each.timestamp - records[0].timestamp)
        fields += _number(each.offset - records[0].offset) + _blob(each.key) + _blob(each.value)
        fields += _number(len(each.headers))
        fields += b"".join(_blob(name) + _blob(value) for name, value in each.headers)
        body.append(_number(len(fields)) + fields)
    return b"".join(body)


def batch(records, codec="none", flags=0, producer=-1, body=None):
    """One batch of these records. `body` replaces their encoding, under a checksum that holds."""
    code, compress = CODECS[codec]
    first, times = records[0], [each.timestamp for each in records]
    checked = struct.pack(
        ">hiqqqhii",
        *(code | flags, records[-1].offset - first.offset, first.timestamp, max(times)),
        *(producer, 0, 0, len(records)),
    ) + bytes(compress(body_of(records) if body is None else body))
    head = (first.offset, len(checked) + 9, 0, 2, google_crc32c.value(checked))
    return struct.pack(">qiibI", *head) + checked


def marker(offset, producer):
    return batch([record(offset, bytes(6), bytes(4))], "none", TRANSACTIONAL | CONTROL, producer)


def resealed(data):
    """A single batch that has been tampered with, under a checksum that holds again."""
    return data[:17] + google_crc32c.value(data[21:]).to_bytes(4) + data[21:]
