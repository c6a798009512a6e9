"""`entropip new`."""

import keyword
import re
import shlex
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from bot.cli.options import Json
from bot.cli.output import print_json

_TEMPLATE = Path(__file__).parents[2] / "templates" / "strategy.py.txt"
_NAME = re.compile(r"[^\W\d_][\w-]{0,99}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Backtesting")(new)


def new(
    name: Annotated[str, typer.Argument(help="Such as Breakout, or strategies/breakout.py.")],
    as_json: Json = False,
) -> None:
    """Write a small backtrader strategy of your own to start from."""
    from backtests.atomic import make_folder, write_together
    from forecasting.errors import InputError

    folder, stem = Path(name).parent, Path(name).name.removesuffix(".py")
    if not _NAME.fullmatch(stem) or not stem.replace("-", "_").isidentifier():
        raise InputError("Name the strategy with a letter, and then letters, digits, _ or -.")
    file = folder / f"{stem}.py"
    kind = "".join(word[:1].upper() + word[1:] for word in re.split("[-_]", stem))
    kind += "Strategy" * keyword.iskeyword(kind)
    if file.exists():
        raise InputError(f"{file} exists already, and was left as it is. Choose another name.")
    make_folder(folder)
    text = Template(_TEMPLATE.read_text("utf-8")).substitute(name=kind, file=file.name)
    write_together(folder, [(file.name, text)])
    reference = f"{file.as_posix()}:{kind}"
    if as_json:
        print_json({"file": str(file), "class": kind, "strategy": reference})
    else:
        print(f"Wrote {file}. Try it:\n\n  entropip backtest --strategy {shlex.quote(reference)}")
