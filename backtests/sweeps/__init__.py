"""Many backtests at once, and the statistics that say whether the best of them is real."""
