"""The kinds of value that settings take: durations, sizes, names and selectors."""

import re
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_SPAN = r"(\d+(?:\.\d+)?)\s*(ms|[smhdw])\s*"


class Section(BaseModel):
    """A table of the config file."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


def parse_duration(text: object) -> float:
    """The seconds in a duration such as "250ms", "10s" or "1h30m"."""
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_SPAN})+", text.strip()):
        raise ValueError(
            'must be a duration with a unit (ms, s, m, h, d or w), such as "10s" or "1h30m"'
        )
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_SPAN, text))


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


def _check_topic_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("may hold only letters, digits, '.', '_' and '-', 249 at most")
    return name


class Selector(NamedTuple):
    """A place in a record: its key, a header, a field of its value, or the value's size."""

    source: Literal["key", "header", "value", "size"]
    path: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Selector":
        """Read `key`, `size`, `header.NAME` or `value.a.b`, where `\\.` is a dot in a name."""
        source, _, rest = text.partition(".")
        if text == "key":
            return cls("key")
        if text == "size":
            return cls("size")
        if source == "header" and rest:
            return cls("header", (rest,))
        path = tuple(name.replace("\\.", ".") for name in re.split(r"(?<!\\)\.", rest))
        if source == "value" and all(path):
            return cls("value", path)
        hint = "FIELD" if source in ("value", "header", "") else text
        raise ValueError(
            f'{text!r} names no part of a record: write "key", "header.NAME", '
            f'or "value.{hint}" for a field of the value'
        )

    def covers(self, other: "Selector") -> bool:
        """Whether `other` is this place or lies inside it."""
        return self.source == other.source and other.path[: len(self.path)] == self.path


Duration = Annotated[float, BeforeValidator(parse_duration)]
Integer = Annotated[int, BeforeValidator(_refuse_boolean)]
Count = Annotated[Integer, Field(ge=1, le=10_000_000)]
TopicName = Annotated[str, AfterValidator(_check_topic_name)]
