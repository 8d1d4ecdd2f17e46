"""The options that commands share, and how their text is read."""

import contextlib
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from discrete_ref.errors import InputError
from stiv_continuum.case.keys import split_keys
from stiv_continuum.readers.toml import parse_toml
from stiv_continuum.results.pictures import FORMATS, Format

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file; see `stiv example`.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="By default, under results/.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="As in mesh.cells=128.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")]
Picture = Annotated[
    Format | None,
    typer.Option("--format", case_sensitive=False, help="Of the pictures; by default png."),
]


def plot_of(picture: str | None, no_plot: bool = False) -> str:
    """The format to draw in. Empty for none."""
    return "" if no_plot else picture or FORMATS[0]


def value_of(text: str) -> Any:
    """A TOML value, a number such as .5, or else plain text."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return parse_toml(f'"value" = {text}')["value"]
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def values_of(text: str) -> list[Any]:
    """Values with commas between them."""
    whole = value_of(f"[{text}]")
    return (
        whole if isinstance(whole, list) else [value_of(part.strip()) for part in text.split(",")]
    )


def keys_of(texts: list[str] | None) -> list[str]:
    """The keys of an option that takes them with commas between, and may be repeated."""
    return [key for text in texts or [] for key in split_keys(text, ",") if key.strip()]


def assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """The text after each KEY=, by key."""
    found = {}
    for text in texts or []:
        key, *value = split_keys(text, "=", most=1)
        if not value:
            raise InputError(f"{option} {text}: write KEY=VALUE, as in mesh.cells=128")
        found[key.strip()] = value[0].strip()
    return found


def settings(texts: list[str] | None) -> dict[str, Any]:
    """The values of --set, by key."""
    return {key: value_of(text) for key, text in assignments("--set", texts).items()}


def bounds_of(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    """The values of --bounds. A side that is left empty is open."""
    pairs = assignments("--bounds", texts).items()
    return {key: range_of(text, f"--bounds {key}={text}: write KEY=") for key, text in pairs}


def range_of(text: str, opening: str) -> tuple[float | None, float | None]:
    """From LOW,HIGH, of which a side may be empty. The `opening` is that of a refusal."""
    try:
        sides = text.strip("[]").replace(":", ",").split(",")
        low, high = (float(side) if side.strip() else None for side in sides)
    except ValueError:
        raise InputError(f"{opening}LOW,HIGH, in numbers") from None
    return low, high
