"""Records: their batches, keys, weights and values; the scanners; the file readers."""
