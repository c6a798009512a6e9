"""Standard methods to compare with."""
