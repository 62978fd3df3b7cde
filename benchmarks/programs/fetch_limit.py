"""The limit for one thread: fetch the batches and decompress them, and nothing else.

It speaks version 4 of Kafka's Fetch request on plain sockets, since every client does more.
"""

import socket
import struct
from collections import deque

import cramjam

from benchmarks.programs.job import Stopwatch, read_job

_FETCH_BYTES = 2**20
_LZ4 = 3
_FETCH, _VERSION = 1, 4
# Base offset, length of the rest, attributes, and the number of records.
_BATCH = struct.Struct(">qi9xh34xi")
_BATCH_FRAME = 12


class Partition:
    """A connection that always has one request for its partition under way."""

    def __init__(self, job, index):
        host, _, port = job.address.rpartition(":")
        self.offset, self.end = 0, job.ends[index]
        self._topic, self._index = job.topic.encode(), index
        self._socket = socket.create_connection((host, int(port)))
        self._buffer = memoryview(bytearray(2 * _FETCH_BYTES))

    def ask(self):
        request = (
            struct.pack(">hhih", _FETCH, _VERSION, 0, -1)  # no correlation id, no client id
            + struct.pack(">iiiib", -1, 100, 1, _FETCH_BYTES, 0)  # a consumer; wait; sizes
            + struct.pack(">ih", 1, len(self._topic))
            + self._topic
            + struct.pack(">iiqi", 1, self._index, self.offset, _FETCH_BYTES)
        )
        self._socket.sendall(len(request).to_bytes(4) + request)

    def batches(self):
        """The codec, count and records of each whole batch in the answer."""
        answer = self._read(int.from_bytes(self._read(4)))
        error_at = 22 + len(self._topic)
        if error := int.from_bytes(answer[error_at : error_at + 2]):
            raise RuntimeError(f"Kafka answered a fetch with error {error}.")
        # Two offsets, an empty list of aborted transactions and a length come before the batches.
        start, found = error_at + 26, []
        while len(answer) - start >= _BATCH.size:
            first, length, attributes, count = _BATCH.unpack_from(answer, start)
            end = start + _BATCH_FRAME + length
            if end > len(answer):
                break
            found.append((attributes & 7, count, answer[start + _BATCH.size : end]))
            self.offset, start = first + count, end
        return found

    def _read(self, size):
        filled = 0
        while filled < size:
            received = self._socket.recv_into(self._buffer[filled:size])
            if not received:
                raise ConnectionError("Kafka closed the connection.")
            filled += received
        return self._buffer[:size]


def main(job):
    watch, scratch, records = Stopwatch(job), bytearray(_FETCH_BYTES), 0
    waiting = deque(Partition(job, index) for index, end in enumerate(job.ends) if end)
    for partition in waiting:
        partition.ask()
    while waiting:
        partition = waiting.popleft()
        batches = partition.batches()
        watch.start()
        if partition.offset < partition.end:
            partition.ask()
            waiting.append(partition)
        for codec, count, body in batches:
            if codec == _LZ4:
                cramjam.lz4.decompress_into(body, scratch)
            records += count
    watch.stop()
    watch.report(records=records)


if __name__ == "__main__":
    main(read_job())
