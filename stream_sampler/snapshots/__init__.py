"""Reading a sampler's snapshots."""

from stream_sampler.snapshots.reader import follow_snapshots, read_snapshots
from stream_sampler.snapshots.schema import Item, Snapshot, Window

__all__ = ["Item", "Snapshot", "Window", "follow_snapshots", "read_snapshots"]
