"""An evaluation's report and files."""
