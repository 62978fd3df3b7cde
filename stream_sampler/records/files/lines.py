"""Files with one record on each line: plain text, and JSON Lines. Blank lines are no records."""

import contextlib
from collections.abc import Iterable, Iterator

import msgspec

from stream_sampler.errors import InputError, UsageError
from stream_sampler.records.files.fields import Field, FieldPath, split_path
from stream_sampler.records.files.reader import FileRecord, Reader
from stream_sampler.records.files.source import Source
from stream_sampler.records.files.text import Text

_check_json = msgspec.json.Decoder(msgspec.Raw).decode
_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_NOT_JSON = (msgspec.DecodeError, RecursionError)
_DEPTH_LISTED = 16


class TextLines(Reader):
    """Each line is a record, as it stands."""

    is_json = False

    def __init__(self, source: Source, text: Text) -> None:
        super().__init__(source)
        self.text = text

    def __iter__(self) -> Iterator[FileRecord]:
        for number, line in self.text.lines():
            if line.strip():
                yield FileRecord(number, line, line + b"\n")

    def paths(self) -> Iterable[FieldPath]:
        return ()


class JsonLines(Reader):
    """Each line is a JSON document, which is checked and passed on untouched."""

    def __init__(self, source: Source, text: Text) -> None:
        super().__init__(source)
        self._text = text
        self._first_lines = [line.strip() for line in text.head.split("\n") if line.strip()]
        if self._is_one_document():
            raise InputError(
                f"{source.name} is JSON, but does not have one record on each line.",
                "Convert it with `jq -c '.[]'` if it is an array, or else with `jq -c .`.",
            )

    def __iter__(self) -> Iterator[FileRecord]:
        for number, line in self._text.lines():
            if value := line.strip():
                try:
                    _check_json(value)
                except msgspec.DecodeError as error:
                    reason = str(error).removeprefix("JSON is malformed: ")
                    self.reject(number, f"not JSON: {reason}")
                except RecursionError:
                    self.reject(number, "JSON that is nested too deeply")
                else:
                    yield FileRecord(number, value, value + b"\n")

    def paths(self) -> Iterable[FieldPath]:
        lines = self._first_lines
        return dict.fromkeys(path for line in lines for path in _paths(line.encode()))

    def field(self, name: str) -> Field:
        """Only the first records are known, so a field written `value.NAME` is taken on trust."""
        try:
            return super().field(name)
        except UsageError as error:
            if name.startswith("value.") or not self._first_lines:
                return Field(split_path(name.removeprefix("value.")))
            remedy = f"{error.remedy} If only later records have it, write value.{name}."
            raise UsageError(error.cause, remedy) from None

    def _is_one_document(self) -> bool:
        lines = self._first_lines
        if len(lines) == 1:
            return lines[0].startswith("[") and lines[0][1:].lstrip().startswith("{")
        return bool(lines) and (lines[0] in ("[", "{") or _opens_array(lines[0]))


def looks_like_json(head: str) -> bool:
    """Whether most of the first lines are JSON objects, allowing for one that is cut short."""
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    if len(lines) == 1:
        return lines[0].startswith('{"')
    return 2 * sum(line.startswith("{") and _is_json(line) for line in lines) >= len(lines) > 0


def _opens_array(line: str) -> bool:
    return line.startswith("[") and line.endswith((",", "{"))


def _is_json(line: str) -> bool:
    try:
        _check_json(line)
    except _NOT_JSON:
        return False
    return True


def _paths(document: bytes | msgspec.Raw, parent: FieldPath = ()) -> Iterator[FieldPath]:
    with contextlib.suppress(*_NOT_JSON):
        for name, member in _members(document).items():
            yield (*parent, name)
            if len(parent) < _DEPTH_LISTED:
                yield from _paths(member, (*parent, name))
