"""Options that most commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from backtests.settings import Settings
    from bot.cli.data_options import ReadingOptions

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to write files.")]


def out_option(purpose: str, default: Path) -> Any:
    """`--out` for a command that writes to `default`, unless it only prints JSON."""
    text = f"Where to write {purpose}. Default: {default.as_posix()}, or nowhere with --json."
    return typer.Option(metavar="DIR", help=text)


@dataclass(frozen=True)
class SettingOptions:
    config: Annotated[
        str,
        typer.Option(
            "--config",
            metavar="NAME|FILE",
            help="A preset or a TOML file.",
            rich_help_panel="Settings",
        ),
    ] = "published"
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting, such as model.window=500; repeat for several.",
            rich_help_panel="Settings",
        ),
    ] = None

    def tables(self, data: "ReadingOptions | None" = None) -> dict[str, Any]:
        """The preset with `--set` and the data options applied, not yet checked."""
        from bot.settings.loading import load_tables

        return load_tables(self.config, self.assignments or [], data.table() if data else {})

    def load(self, data: "ReadingOptions | None" = None) -> "Settings":
        from backtests.settings import Settings

        return Settings.from_tables(self.tables(data))


@dataclass(frozen=True)
class TradingOptions(SettingOptions):
    strategy: Annotated[
        str | None,
        typer.Option(
            "--strategy",
            metavar="FILE.py:CLASS",
            help="A backtrader strategy, in place of the rule. Its params are strategy.NAME.",
            rich_help_panel="Settings",
        ),
    ] = None

    def tables(self, data: "ReadingOptions | None" = None) -> dict[str, Any]:
        tables = super().tables(data)
        if self.strategy is not None and isinstance(tables.setdefault("strategy", {}), dict):
            tables["strategy"]["class"] = self.strategy
        return tables
