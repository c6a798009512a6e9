"""The flags that the engine's loops take and return."""

# A step is the broker's turn, while the bar lasts, and then the trader's, at its close.
BROKER, TRADER = 1, 2
# An array needs more room; the trader `has_news`.
FULL, NEWS = 1, 2
