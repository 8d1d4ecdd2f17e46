"""The `stiv` command. It imports the solvers only once it has a valid case."""

import contextlib
import os
import sys
import tomllib
from importlib import metadata, resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stiv_continuum as stiv
import stiv_continuum.cli.terminal as terminal
from stiv_continuum.case.readers.toml import parse_toml
from stiv_continuum.machine.parallel import Team, describe, exit_status, launched

if TYPE_CHECKING:
    from stiv_continuum.api.case import Case

app = typer.Typer(
    help="Phase fronts and thermodynamics of a pulled chain of bistable springs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file; see `stiv example`.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="By default, under results/.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="As in mesh.cells=128.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")]


def _value(text: str) -> Any:
    """A TOML value, a number such as .5, or else plain text."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return parse_toml(f'"value" = {text}')["value"]
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def _values(text: str) -> list[Any]:
    whole = _value(f"[{text}]")
    return whole if isinstance(whole, list) else [_value(part.strip()) for part in text.split(",")]


def _assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or []:
        if "=" not in text:
            raise stiv.InputError(f"{option} {text}: write KEY=VALUE, as in mesh.cells=128")
    return {key.strip(): value.strip() for key, _, value in (t.partition("=") for t in texts or [])}


def _load(path: Path, changes: list[str] | None) -> tuple["Case", bool]:
    """The case, and whether this rank is the one that prints."""
    team = Team.world()
    values = {key: _value(text) for key, text in _assignments("--set", changes).items()}
    return team.on_root(lambda: stiv.Case.load(path, values)), team.rank == 0


def _announce(name: str) -> None:
    print(f"running {name}", file=sys.stderr, flush=True)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stiv-continuum {metadata.version('stiv-continuum')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """The options that come before a command."""


@app.command()
def run(
    case: CaseFile,
    out: Out = None,
    changes: Changes = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on from the checkpoint.")] = False,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
) -> None:
    """Solve a case, and write its result folder."""
    loaded, speaks = _load(case, changes)
    out = out or Path("results", case.stem)
    with terminal.progress_display(speaks) as progress:
        result = stiv.run(
            loaded, out, resume=resume, overwrite=overwrite, plot=not no_plot, progress=progress
        )
    if speaks:
        terminal.print_result(result)


@app.command()
def converge(
    case: CaseFile,
    cells: Annotated[str, typer.Option(metavar="16,32,64", help="The meshes.")] = "",
    tolerances: Annotated[str, typer.Option(metavar="1e-3,1e-4", help="Or tolerances.")] = "",
    springs: Annotated[str, typer.Option(metavar="256,1024,4096", help="Or spring counts.")] = "",
    order: Annotated[float | None, typer.Option(help="A known order to extrapolate with.")] = None,
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
) -> None:
    """Refine the mesh, the time step or the springs, and extrapolate."""
    loaded, speaks = _load(case, changes)
    series = {
        "cells": _values(cells),
        "tolerances": _values(tolerances),
        "springs": _values(springs),
    }
    for option, values in series.items():
        if not all(isinstance(value, int | float) for value in values):
            raise stiv.InputError(f"--{option} takes numbers with commas between them")
    out = out or Path("results", f"{case.stem}-convergence")
    report = stiv.converge(
        loaded,
        out,
        **series,
        order=order,
        overwrite=overwrite,
        plot=not no_plot,
        announce=_announce,
    )
    if speaks:
        terminal.print_convergence(report)
        print(f"study: {out}")


@app.command()
def sweep(
    case: CaseFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="Several keys change together.")
    ],
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
) -> None:
    """Run a case at several values of a key. Repeat the command to carry on."""
    loaded, speaks = _load(case, changes)
    values = {key: _values(text) for key, text in _assignments("--vary", vary).items()}
    out = out or Path("results", f"{case.stem}-sweep")
    rows = stiv.sweep(
        loaded, out, values, overwrite=overwrite, plot=not no_plot, announce=_announce
    )
    if speaks:
        terminal.print_sweep(rows, list(values))
        print(f"table: {out / 'sweep.csv'}", flush=True)
    if failed := sum(row["status"] != "completed" for row in rows):
        raise stiv.RunError(f"{failed} of {len(rows)} runs did not finish; the others are kept")


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR ...")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The plot.")] = Path("comparison.png"),
) -> None:
    """Overlay results, and print how they differ from the first."""
    if launched()[1] == 0:
        out = out if out.suffix else out / "comparison.png"
        differences = stiv.compare([stiv.Result.load(folder) for folder in folders], out)
        terminal.print_comparison([str(folder) for folder in folders], differences)
        print(f"plot: {out}")


@app.command()
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    movie: Annotated[bool, typer.Option("--movie", help="Also make movie.gif.")] = False,
) -> None:
    """Draw the report of a result, finished or not."""
    if launched()[1] == 0:
        result = stiv.Result.load(folder)
        result.plot(folder / "report.png")
        print(f"report: {folder / 'report.png'}")
        if movie:
            from stiv_continuum.plots.movie import draw_movie

            draw_movie(result, folder / "movie.gif")
            print(f"movie: {folder / 'movie.gif'}")


@app.command()
def example(name: Annotated[str | None, typer.Argument()] = None) -> None:
    """List the packaged cases, or print one."""
    files = resources.files("stiv_continuum").joinpath("examples").iterdir()
    texts = {f.name.removesuffix(".toml"): f.read_text("utf-8") for f in files if ".toml" in f.name}
    if name is None:
        for key in sorted(texts):
            print(f"{key:18}{texts[key].splitlines()[0].lstrip('# ')}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise stiv.InputError(
            f"there is no example {name!r}: choose from {', '.join(sorted(texts))}"
        )


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for a failed run. STIV_DEBUG=1 shows more."""
    try:
        app(prog_name="stiv")
    except Exception as error:
        if os.environ.get("STIV_DEBUG"):
            raise
        if launched()[1] == 0:
            print(f"error: {describe(error)}", file=sys.stderr, flush=True)
        sys.exit(exit_status(error))
