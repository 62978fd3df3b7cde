"""One partition of a compacted topic, read as the state that it stores."""

from collections.abc import Generator

from stream_sampler.kafka.cluster import Cluster
from stream_sampler.kafka.reading import open_consumer, read_to_end


class Log:
    """Each `read` goes on from where the last one ended."""

    def __init__(self, cluster: Cluster, group: str, topic: str, partition: int = 0) -> None:
        self._cluster = cluster
        self._group = group
        self._topic = topic
        self._partition = partition
        self._position = 0
        self._may_read = False

    def read(self, wait: bool = True) -> Generator[tuple[bytes, bytes | None], None, None]:
        """The key and value of every record committed before this call, and perhaps some more.

        It waits out open transactions, behind which a committed one could lie. Without `wait`
        it stops at the first of them.
        """
        kafka, partition = self._cluster.kafka, self._partition
        first, end = self._cluster.extent(self._topic, partition)
        # An empty log is read once too, or a missing ACL would show only at the next start.
        if self._may_read and end <= max(first, self._position):
            return
        with open_consumer(kafka, self._group) as consumer:
            starts = {partition: max(first, self._position)}
            ends = {partition: end} if wait else None
            for message in read_to_end(kafka, consumer, self._topic, starts, ends):
                yield message.key() or b"", message.value()
                self._position = (message.offset() or 0) + 1
        if wait:
            self._position = max(self._position, end)
        self._may_read = True
