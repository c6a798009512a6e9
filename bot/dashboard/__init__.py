"""A paper account as a web page, a health route and metrics. Nothing here writes to it."""
