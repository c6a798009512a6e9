"""`entropip presets`."""

from typing import Annotated

import typer

from bot.cli.output import console


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Backtesting")(presets)


def presets(
    name: Annotated[str | None, typer.Argument(help="Print this preset, to copy and edit.")] = None,
) -> None:
    """List the presets that --config accepts, or print one."""
    from rich.table import Table

    from bot.settings import files
    from forecasting.errors import InputError, hint

    shipped = {key: path.read_text(encoding="utf-8") for key, path in files.presets().items()}
    if name is not None:
        if name.lower() not in shipped:
            raise InputError(f"There is no preset named '{name}'. {hint(name, shipped)}")
        print(shipped[name.lower()], end="")
        return
    table = Table(box=None, show_header=False)
    table.add_column(style="bold", no_wrap=True)
    for key, text in shipped.items():
        table.add_row(key, text.partition("\n")[0].lstrip("# "))
    console().print(table)
