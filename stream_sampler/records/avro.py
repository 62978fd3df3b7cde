"""Avro values in the Schema Registry's framing: a zero byte, a schema id, and the datum.

Each is read with the schema that wrote it, and becomes a JSON document. From there on Avro is
sampled as JSON is.
"""

import contextlib
import io
import json
import math
import struct
import time
from collections.abc import Callable
from typing import Any

import fastavro
import msgspec
from fastavro import _read_py
from fastavro.schema import SchemaParseException, UnknownType

from stream_sampler.errors import InputError
from stream_sampler.records.documents import parse_document
from stream_sampler.records.formats import Format, NotYetError
from stream_sampler.records.record import Reason, UnusableError

_FRAME = struct.Struct(">BI")
_REFUSALS_KEPT = 10_000
_REFUSAL_SECONDS = 60
_BAD_DATUM = (EOFError, LookupError, OverflowError, ValueError, ArithmeticError, struct.error)
_encode = msgspec.json.Encoder(decimal_format="number").encode


class _Schema:
    """Reads the data of one schema."""

    def __init__(self, texts: list[str]) -> None:
        """`texts` are the schemas that it refers to, and then itself."""
        self._logical = _parse(texts, json.loads)
        self._plain = _parse(texts, lambda text: json.loads(text, object_hook=_without_logic))
        # The compiled reader has no limit on depth, and a long linked list would crash it.
        is_recursive = any(_refers_to_itself(json.loads(text)) for text in texts)
        self._read: Callable[..., Any] = (_read_py if is_recursive else fastavro).schemaless_reader
        self._has_floats = any('"float"' in text or '"double"' in text for text in texts)

    def document(self, datum: bytes) -> bytes:
        # A time that Python cannot hold, such as the largest long for "never", stays a number.
        for schema in (self._logical, self._plain):
            stream = io.BytesIO(datum)
            try:
                with contextlib.suppress(*_BAD_DATUM):
                    value = self._read(stream, schema, None)
                    if not stream.read(1):
                        return parse_document(self._json(value))
            except RecursionError:
                raise UnusableError(Reason.TOO_DEEP) from None
        raise UnusableError(Reason.NOT_AVRO)

    def _json(self, value: Any) -> bytes:
        document = _encode(value)
        return _encode(_spell_out(value)) if self._has_floats and b"null" in document else document


class Avro(Format):
    """`find(id)` gives a schema's texts as `_Schema` takes them, or raises `UnusableError`."""

    reads_every_value = True

    def __init__(self, find: Callable[[int], list[str]]) -> None:
        super().__init__("avro")
        self._find = find
        self._schemas: dict[int, _Schema] = {}
        self._refusals: dict[int, tuple[Reason, float]] = {}

    def decode(self, value: bytes) -> bytes:
        if len(value) < _FRAME.size or value[0]:
            raise UnusableError(Reason.NOT_AVRO)
        schema_id = self.schema_id(value)
        if schema := self._schemas.get(schema_id):
            return schema.document(value[_FRAME.size :])
        reason, until = self._refusals.get(schema_id, (Reason.UNKNOWN_SCHEMA, 0.0))
        if time.monotonic() < until:
            raise UnusableError(reason)
        raise NotYetError(lambda: self._learn(schema_id))

    def schema_id(self, value: bytes) -> int:
        return int.from_bytes(value[1 : _FRAME.size])

    def _learn(self, schema_id: int) -> None:
        try:
            self._schemas[schema_id] = _Schema(self._find(schema_id))
        except UnusableError as error:
            if len(self._refusals) >= _REFUSALS_KEPT:
                self._refusals = {}
            self._refusals[schema_id] = (error.reason, time.monotonic() + _REFUSAL_SECONDS)
        except (SchemaParseException, UnknownType, ValueError, LookupError, TypeError) as error:
            # Its records may be perfectly good, so they are not rejected.
            raise InputError(
                f"Schema {schema_id} of the Schema Registry cannot be parsed: {error!r}.",
                'Upgrade fastavro, or sample the topic with source.format = "bytes".',
            ) from None


def _parse(texts: list[str], load: Callable[[str], Any]) -> Any:
    named: dict[str, Any] = {}
    parsed = [fastavro.parse_schema(load(t), named, _ignore_default_error=True) for t in texts]
    return parsed[-1]


def _without_logic(node: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in node.items() if name != "logicalType"}


def _refers_to_itself(node: Any, inside: frozenset[str] = frozenset()) -> bool:
    if isinstance(node, str):
        return node.rpartition(".")[2] in inside
    if isinstance(node, list):
        return any(_refers_to_itself(each, inside) for each in node)
    if not isinstance(node, dict):
        return False
    if "fields" in node:
        inside |= {node["name"].rpartition(".")[2]}
    parts = [node.get(name) for name in ("type", "fields", "items", "values")]
    return _refers_to_itself(parts, inside)


def _spell_out(value: Any) -> Any:
    """JSON has no NaN or infinity, and null would say that the field is absent."""
    if isinstance(value, dict):
        return {name: _spell_out(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_spell_out(each) for each in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value
