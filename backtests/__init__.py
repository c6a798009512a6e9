"""History, the account, both engines, sweeps, statistics and the report.

The public names are listed in `docs/python.md`. They are imported from their own modules, so
that a command pays only for what it uses.
"""
