"""Writing a record as the JSON of a snapshot's item, with the fields of `sample.drop` left out."""

import base64
from collections.abc import Sequence

import msgspec

from stream_sampler.config.values import Selector
from stream_sampler.records.documents import drop_fields
from stream_sampler.records.formats import Format, NotYetError
from stream_sampler.records.groups import unpack_key
from stream_sampler.records.record import Record, UnusableError

_encode = msgspec.json.Encoder().encode
_ITEM = b'{"partition":%d,"offset":%d,"timestamp":%b,"key":%b,"headers":%b,"encoding":%b'
_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")  # in strict JSON a line break can only be padding


def as_text(data: bytes | None) -> str | dict[str, str] | None:
    """Bytes as a snapshot shows them."""
    try:
        return None if data is None else data.decode()
    except UnicodeError:
        return {"base64": base64.b64encode(data or b"").decode()}


def key_json(key: bytes, is_list: bool) -> bytes:
    """A packed key, or name of a cluster, as JSON."""
    parts = list(map(as_text, unpack_key(key)))
    return _encode(parts if is_list else parts[0] if parts else None)


class Renderer:
    """Renders the records of one topic."""

    def __init__(self, form: Format, drop: Sequence[Selector] = ()) -> None:
        self._format = form
        self._withholds = bool(drop)
        self._drops_key = Selector("key") in drop
        self._headers = {place.path[0].encode() for place in drop if place.source == "header"}
        self._paths = [place.path for place in drop if place.source == "value"]

    def render(self, partition: int, record: Record) -> bytes:
        """One line of JSON: an item that lacks its closing brace, so that more can be added."""
        key, headers = record.key, b"[]"
        if record.headers:
            kept = (header for header in record.headers if header[0] not in self._headers)
            headers = _encode([(as_text(name), as_text(value)) for name, value in kept])
        return _ITEM % (
            partition,
            record.offset,
            b"%d" % record.timestamp if record.timestamp >= 0 else b"null",
            b"null" if key is None or self._drops_key else _encode(as_text(key)),
            headers,
            self._value(record.value),
        )

    def _value(self, value: bytes | None) -> bytes:
        """The members `encoding` and `value`."""
        form = self._format
        if value is None:
            return b'null,"value":null'
        if form.has_documents and value:
            try:
                document = form.decode(value)
            except (UnusableError, NotYetError):
                if self._withholds:
                    return b'"withheld","value":null'
            else:
                if self._paths:
                    document = drop_fields(document, self._paths)
                if (schema_id := form.schema_id(value)) is not None:
                    document += b',"schema_id":%d' % schema_id
                return b'"json","value":' + document.translate(_ONE_LINE)
        if form.name in ("json", "text") and isinstance(text := as_text(value), str):
            return b'"text","value":' + _encode(text)
        return b'"base64","value":"%b"' % base64.b64encode(value)
