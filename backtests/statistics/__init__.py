"""Figures that describe a result and say whether it is real."""
