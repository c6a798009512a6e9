"""The daemon with a venue as its broker."""
