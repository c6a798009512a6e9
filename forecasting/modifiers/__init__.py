"""Forecasters that wrap other forecasters."""
