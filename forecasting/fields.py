"""The settings that many methods share, with their limits."""

from typing import Annotated, Literal

from pydantic import Field

Window = Annotated[int, Field(ge=2, le=10_000_000)] | Literal["all"]
Bins = Annotated[int, Field(ge=2, le=10_000)]
Order = Annotated[int, Field(ge=0, le=10_000)]
Depth = Order | Literal["unbounded"]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
