"""What a user can say about how to read a file."""

from forecasting.settings import Frozen


class ReadOptions(Frozen):
    """`column` picks the values of a plain series from a file that holds several."""

    column: str | None = None
