"""History, the account, both engines, sweeps, statistics and the report."""
