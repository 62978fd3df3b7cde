"""The source's value format, with the Schema Registry behind it where there is one."""

from stream_sampler.config import Config
from stream_sampler.records.formats import Format


def open_format(config: Config) -> Format:
    return Format(config.source.format)
