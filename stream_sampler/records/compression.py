"""Expanding a batch's records, into a buffer whose size is the limit."""

import mmap
import threading

import cramjam

from stream_sampler.errors import InputError

MAX_BATCH_BYTES = 64 * 2**20
"""A batch that expands past this is counted as rejected, unread."""

_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_STREAMS = {
    _GZIP: cramjam.gzip.decompress_into,
    _LZ4: cramjam.lz4.decompress_into,
    _ZSTD: cramjam.zstd.decompress_into,
}
_XERIAL_MAGIC = b"\x82SNAPPY\x00"
_XERIAL_HEADER = 16


class CorruptBatchError(InputError):
    """The bytes that the broker sent are not a record batch."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            f"A record batch is damaged: {problem}.",
            "If it stays so, check the broker's disk, and delete the records up to that batch.",
        )


class _Scratch(threading.local):
    def __init__(self) -> None:
        # Pages of an anonymous map cost nothing until a batch is large enough to reach them.
        self.buffer = memoryview(mmap.mmap(-1, MAX_BATCH_BYTES, flags=mmap.MAP_PRIVATE))


_scratch = _Scratch()


def expand(codec: int, data: memoryview) -> memoryview | None:
    """The records in `data`, valid until this thread's next call; None if they are too large."""
    buffer = _scratch.buffer
    try:
        if codec == _SNAPPY:
            return _expand_snappy(data, buffer)
        if codec not in _STREAMS:
            raise CorruptBatchError(f"it names the unknown codec {codec}")
        return buffer[: _STREAMS[codec](data, buffer)]
    except cramjam.DecompressionError as error:
        if "write whole buffer" in str(error):
            return None
        raise CorruptBatchError("it does not decompress") from None


def _expand_snappy(data: memoryview, buffer: memoryview) -> memoryview | None:
    """librdkafka writes one raw block; Java clients write several, in xerial's framing."""
    blocks = [data]
    if data[: len(_XERIAL_MAGIC)] == _XERIAL_MAGIC:
        blocks, data = [], data[_XERIAL_HEADER:]
        while data:
            end = 4 + int.from_bytes(data[:4])
            blocks.append(data[4:end])
            data = data[end:]
    filled = 0
    for block in blocks:
        if filled + cramjam.snappy.decompress_raw_len(block) > len(buffer):
            return None
        filled += cramjam.snappy.decompress_raw_into(block, buffer[filled:])
    return buffer[:filled]
