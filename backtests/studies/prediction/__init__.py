"""One forecast of a series' next values, and the forms in which it is shown."""
