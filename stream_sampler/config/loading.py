"""Reading a config file and the environment, and saying what is wrong with them."""

import codecs
import difflib
import os
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from stream_sampler.config.connections import Kafka
from stream_sampler.config.settings import Config
from stream_sampler.errors import UsageError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_PREFIX = "STREAM_SAMPLER_"
_Model = TypeVar("_Model", bound=BaseModel)


class _Environment(BaseSettings, Config):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


class _KafkaOnly(BaseModel):
    kafka: Kafka = Kafka()


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and validate a config file, with the overrides of `STREAM_SAMPLER_*` variables.

    Raises `UsageError`, naming every wrong setting. It connects to nothing.
    """
    values = _overlay(_read_toml(Path(path)), _environment())
    for required in ("source", "sample"):
        values.setdefault(required, {})
    return _validate(Config, values, f"The config {path}")


def load_kafka(bootstrap_servers: str | None = None) -> Kafka:
    """The `[kafka]` section from the environment alone, for commands that take no config."""
    flags = {"kafka": {"bootstrap_servers": bootstrap_servers}} if bootstrap_servers else {}
    return _validate(_KafkaOnly, _overlay(_environment(), flags), "The connection").kafka


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(
            f"Cannot read the config {path}: {error.strerror}.",
            "Give the path of a TOML file, such as config/search-queries.toml.",
        ) from None
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}, line {line}: not UTF-8 text.", "Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{path} is not valid TOML: {error}.", "Mend that line; text needs straight quotes."
        ) from None


def _environment() -> dict[str, Any]:
    for variable in os.environ:
        section, nested, _ = variable.upper().removeprefix(_PREFIX).lower().partition("__")
        if variable.upper().startswith(_PREFIX) and nested and section not in Config.model_fields:
            raise UsageError(
                f"{variable} is not a setting{_suggestion((section,))}", "Mend or unset it."
            )
    try:
        return EnvSettingsSource(_Environment)()
    except SettingsError as error:
        raise UsageError(
            f"A {_PREFIX}* variable cannot be read: {error}.", "Write lists and tables as JSON."
        ) from None


def _overlay(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = base[name] | value if both_tables else value
    return merged


def _validate(model: type[_Model], values: dict[str, Any], subject: str) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
        raise UsageError(
            f"{subject} is not valid:{problems}",
            f"Mend the setting, in the file or in its {_PREFIX}* variable.",
        ) from None


def _describe(problem: "ErrorDetails") -> str:
    """One line that names the setting and never shows its value, which may be a secret."""
    location = tuple(map(str, problem["loc"]))
    name = ".".join(location)
    if problem["type"] == "extra_forbidden":
        return f"{name} is not a setting{_suggestion(location)}"
    if problem["type"] == "missing":
        return f"{name} is required."
    if problem["type"] == "model_type":
        return f"{name} must be a section, written [{name}]."
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{name}: {message}." if name else f"{message}."


def _suggestion(location: tuple[str, ...]) -> str:
    known = list(setting_names())
    siblings = [name for name in known if name[:-1] == location[:-1]]
    # A name that is exactly right was put in the wrong section.
    for among, cutoff in ((known, 1.0), (siblings, 0.6), (known, 0.7)):
        by_last = {name[-1]: name for name in reversed(among)}
        if close := difflib.get_close_matches(location[-1].lower(), by_last, 1, cutoff):
            return f"; did you mean {'.'.join(by_last[close[0]])}?"
    return f"; here you can set {', '.join(name[-1] for name in siblings)}."


def setting_names(model: type[BaseModel] = Config) -> Iterator[tuple[str, ...]]:
    """The path of every section and setting."""
    for name, field in model.model_fields.items():
        yield (name,)
        for kind in typing.get_args(field.annotation) or (field.annotation,):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from ((name, *inner) for inner in setting_names(kind))
