"""A sampler's settings: a TOML file, overridden from the environment."""

from stream_sampler.config.loading import load_config
from stream_sampler.config.settings import Config

__all__ = ["Config", "load_config"]
