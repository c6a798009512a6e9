"""Cash, positions and margin."""
