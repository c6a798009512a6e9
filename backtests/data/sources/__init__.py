"""From a file, in whatever container and encoding, to a table of cells."""
