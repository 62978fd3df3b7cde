"""A fair, fixed-size sample per key of a Kafka topic that never ends.

The public Python API is what `stream_sampler.sampling` and `stream_sampler.snapshots` list in
`__all__`, with `stream_sampler.config.load_config` and `stream_sampler.errors`. Every other module
is internal.
"""

__version__ = "0.1.0"
