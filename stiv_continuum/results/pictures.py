"""The files that pictures go to."""

from enum import StrEnum

from discrete_ref.errors import InputError


class Format(StrEnum):
    """The first is the default."""

    PNG, PDF, SVG = "png", "pdf", "svg"


FORMATS = tuple(map(str, Format))

type Plot = bool | str
"""Whether to draw, or the format to draw in."""


def picture_format(plot: Plot) -> str:
    """Empty if nothing is to be drawn."""
    if not isinstance(plot, str) or not plot:
        return FORMATS[0] if plot else ""
    if (suffix := plot.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"plot is {plot!r}: give True, False, or one of {', '.join(FORMATS)}")
    return suffix


def in_any_format(*stems: str) -> tuple[str, ...]:
    """The names that those pictures may have."""
    return tuple(f"{stem}.{suffix}" for stem in stems for suffix in FORMATS)
