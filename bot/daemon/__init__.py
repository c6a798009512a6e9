"""Paper trading: the backtests' model, rule and account, run a bar at a time from a feed."""
