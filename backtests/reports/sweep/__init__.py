"""A sweep's report and files."""
