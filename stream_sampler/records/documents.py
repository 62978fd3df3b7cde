"""JSON documents: finding one in a value, and reading or removing fields with no digit changed."""

import codecs
import re
from collections.abc import Sequence
from itertools import accumulate

import msgspec

from stream_sampler.records.record import Reason, UnusableError

MAX_DEPTH = 200
"""Deeper documents are refused, so that no reader of a snapshot runs out of stack."""

_REGISTRY_PREFIX = 5
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))

_validate = msgspec.json.Decoder(msgspec.Raw).decode
_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_elements = msgspec.json.Decoder(list[msgspec.Raw]).decode


def parse_document(value: bytes) -> bytes:
    """The strict JSON in `value`, less a Schema Registry prefix, byte-order mark and padding."""
    if value[0] == 0 and len(value) > _REGISTRY_PREFIX:
        value = value[_REGISTRY_PREFIX:]
    if not value.isascii():
        utf16 = value.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            value = value.decode("utf-16" if utf16 else "utf-8-sig").encode()
        except UnicodeError:
            raise UnusableError(Reason.NOT_UTF8) from None
    if len(value) > MAX_DEPTH and _is_too_deep(value):
        raise UnusableError(Reason.TOO_DEEP)
    try:
        return bytes(_validate(value))
    except msgspec.DecodeError:
        raise UnusableError(Reason.NOT_JSON) from None


def _is_too_deep(text: bytes) -> bool:
    if text.count(b"[") + text.count(b"{") <= MAX_DEPTH:
        return False
    brackets = _STRING.sub(b"", text).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > MAX_DEPTH for depth in depths)


def find_field(document: bytes, path: Sequence[str]) -> bytes:
    """The JSON at `path`; `null` where it is absent or a parent is no object."""
    for name in path:
        if not document.startswith(b"{"):
            return b"null"
        document = bytes(_members(document).get(name, b"null"))
    return document


def drop_fields(document: bytes, paths: Sequence[tuple[str, ...]]) -> bytes:
    """`document` less the fields at `paths`. A path that meets an array goes on in each element."""
    if paths and document.startswith(b"["):
        return b"[%b]" % b",".join(drop_fields(bytes(each), paths) for each in _elements(document))
    if paths and document.startswith(b"{"):
        kept = {
            name: msgspec.Raw(drop_fields(bytes(member), [p[1:] for p in paths if p[0] == name]))
            for name, member in _members(document).items()
            if (name,) not in paths
        }
        return msgspec.json.encode(kept)
    return document
