"""Value formats: how a record's value becomes a JSON document, where it does."""

from collections.abc import Callable

from stream_sampler.records.documents import parse_document
from stream_sampler.records.record import Reason, UnusableError


class NotYetError(Exception):
    """The format must look something up before it can read this record."""

    def __init__(self, resolve: Callable[[], None]) -> None:
        self.resolve = resolve
        """Does the look-up, which blocks and may raise `ClusterError`."""


class Format:
    """`json`, `text` or `bytes`."""

    reads_every_value = False
    """Whether a value can get its record rejected even when no field of it is needed."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.has_documents = name not in ("text", "bytes")

    def document(self, value: bytes | None) -> bytes:
        """The strict JSON of `value`. Raises `UnusableError` or `NotYetError`."""
        if not value:
            raise UnusableError(Reason.NULL_VALUE if value is None else Reason.EMPTY_VALUE)
        return self.decode(value)

    def decode(self, value: bytes) -> bytes:
        return parse_document(value)

    def schema_id(self, value: bytes) -> int | None:
        """The id to publish beside a value that `document` has read."""
        return None
