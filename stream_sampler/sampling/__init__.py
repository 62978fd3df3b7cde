"""Sampling algorithms. Nothing here does I/O, knows Kafka or reads a clock."""
