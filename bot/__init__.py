"""The command line, settings files, the daemon and its dashboard."""
