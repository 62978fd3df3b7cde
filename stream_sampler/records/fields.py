"""Reading a record's key, cluster and weight: the rules that both scanners follow."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from stream_sampler.config.sample import Sample
from stream_sampler.config.values import Selector
from stream_sampler.records.documents import find_field
from stream_sampler.records.formats import Format, NotYetError
from stream_sampler.records.groups import MAX_KEY_BYTES, pack_key
from stream_sampler.records.record import Reason, Record, UnusableError

_NUMBER = re.compile(rb"\s*[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?\s*")
_string = msgspec.json.Decoder(str).decode


class Fields(NamedTuple):
    """What sampling needs of a record. Key and cluster are packed."""

    key: bytes
    cluster: bytes
    weight: float


class FieldReader:
    """Reads `Fields` from records, as `[sample]` says."""

    def __init__(self, sample: Sample, form: Format) -> None:
        self.format = form
        self.key = sample.key_selectors
        self.cluster = sample.cluster_selectors
        self.weight = sample.weight_selectors
        self.needs_document = any(place.source == "value" for place in sample.selectors)

    def read(self, record: Record) -> Fields:
        """Raises `UnusableError` with the first reason that applies, or `NotYetError`."""
        document = b""
        if self.needs_document or (self.format.reads_every_value and record.value):
            document = self.format.document(record.value)
        if self.needs_document and not document.startswith(b"{"):
            raise UnusableError(Reason.NOT_AN_OBJECT)

        parts = [_select(place, record, document, Reason.KEY_NOT_SCALAR) for place in self.key]
        key = _pack(parts, Reason.KEY_TOO_LONG)

        parts = [_select(p, record, document, Reason.CLUSTER_NOT_SCALAR) for p in self.cluster]
        if parts and all(part is None for part in parts):
            raise UnusableError(Reason.CLUSTER_MISSING)
        cluster = _pack(parts, Reason.CLUSTER_TOO_LONG)

        weight = 1.0
        for place in self.weight:
            weight = _weigh(_select(place, record, document, Reason.WEIGHT_NOT_A_NUMBER))
        return Fields(key, cluster, weight)

    def read_blocking(self, record: Record) -> Fields:
        """The same, doing any look-up that it needs."""
        while True:
            try:
                return self.read(record)
            except NotYetError as wanted:
                wanted.resolve()


def _select(place: Selector, record: Record, document: bytes, not_scalar: Reason) -> bytes | None:
    """The text at `place`: a JSON string's contents, or the spelling of a number or boolean."""
    if place.source == "key":
        return record.key
    if place.source == "size":
        return b"%d" % len(record.value or b"")
    if place.source == "header":
        return dict(record.headers).get(place.path[0].encode())
    found = find_field(document, place.path)
    if found.startswith((b"{", b"[")):
        raise UnusableError(not_scalar)
    if found.startswith(b'"'):
        return _string(found).encode()
    return None if found == b"null" else found


def _pack(parts: Sequence[bytes | None], too_long: Reason) -> bytes:
    if sum(len(part) for part in parts if part) > MAX_KEY_BYTES:
        raise UnusableError(too_long)
    return pack_key(parts)


def _weigh(text: bytes | None) -> float:
    if text is None:
        raise UnusableError(Reason.WEIGHT_MISSING)
    if not _NUMBER.fullmatch(text):
        raise UnusableError(Reason.WEIGHT_NOT_A_NUMBER)
    weight = float(text)
    if weight < 0:
        raise UnusableError(Reason.WEIGHT_NEGATIVE)
    if weight == math.inf:
        raise UnusableError(Reason.WEIGHT_NOT_FINITE)
    return weight
