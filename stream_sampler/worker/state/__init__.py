"""What a sampler stores in Kafka, and the reservoirs that it describes. Nothing here does I/O."""
