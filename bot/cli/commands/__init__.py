"""One module a command, each with a `register(app)` that `bot.cli.app` finds."""
