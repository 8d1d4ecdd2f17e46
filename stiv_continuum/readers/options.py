"""The keys of a case that say how to read a file, and the largest chain that a file may hold."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MOST_CELLS, MOST_SPRINGS = 65_536, 10_000_000


def whole(value: Any) -> Any:
    """Let 1e5 stand for a count."""
    is_whole = isinstance(value, float) and math.isfinite(value) and value.is_integer()
    return int(value) if is_whole else value


Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    """Immutable, strictly typed, finite, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )
    alternatives: ClassVar[tuple[str, ...]] = ()
    """Keys of which exactly one must be given."""

    @model_validator(mode="after")
    def _one_alternative(self) -> Self:
        given = [key for key in self.alternatives if getattr(self, key) is not None]
        if self.alternatives and len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(self.alternatives)}")
        return self


class Columns(Table):
    """How to take columns from a file."""

    columns: list[Count | str] | None = None
    scale: list[float] | None = None
    offset: list[float] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Count | str | None = None


class Data(Columns):
    extension_range: Pair | None = None
    force_range: Pair | None = None
    time_range: Pair | None = None
    length: Literal["extension", "control"] | None = None
    segment: Count | str | None = None
    force_file: str | None = None
    force_column: Count | str | None = None
    error_column: Count | str | Literal[False] | None = None
    history: bool | None = None
    drift: float = 0.0
    tilt: float = 0.0
