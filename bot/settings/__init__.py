"""Presets, settings files and `--set`."""
