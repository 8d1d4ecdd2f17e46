"""The `stiv` command. It imports the solvers only once it has a valid case."""

import gc
import io
import os
import sys
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stiv_continuum as stiv
import stiv_continuum.cli.options as options
import stiv_continuum.cli.terminal as terminal
from discrete_ref.garbage import rarely_collected
from stiv_continuum.cli.options import CaseFile, Changes, NoPlot, Out, Overwrite, Picture
from stiv_continuum.cli.progress import progress_display
from stiv_continuum.machine import launchers, libraries
from stiv_continuum.machine.parallel import Team, describe, exit_status

if TYPE_CHECKING:
    from stiv_continuum.api.case import Case


class _Commands(typer.core.TyperGroup):
    def invoke(self, context: Any) -> Any:
        """Typer would end in silence on Ctrl-C, and not say what was saved."""
        try:
            return super().invoke(context)
        except KeyboardInterrupt as error:
            raise stiv.RunError(describe(error)) from error


app = typer.Typer(
    cls=_Commands,
    help="Phase fronts and thermodynamics of a pulled chain of bistable springs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _load(path: Path, changes: list[str] | None, for_fit: bool = False) -> tuple["Case", bool]:
    """The case, and whether this rank is the one that prints."""
    team = Team.world()
    if len({*team.gather((os.path.realpath(path), *sys.argv[1:]))}) > 1:
        raise stiv.InputError(
            f"these {team.size} processes share one MPI job, but were given different commands. "
            f"{launchers.ADVICE}"
        )
    values = options.settings(changes)

    def load() -> "Case":
        from stiv_continuum.case.case import stand_ins

        return stiv.Case.load(path, (stand_ins(path, values) if for_fit else {}) | values)

    with team.guard():
        return team.on_root(load), team.rank == 0


def _speaks() -> bool:
    """Whether this process prints and plots: it does unless MPI joins it to one that will."""
    try:
        return Team.world().rank == 0
    except stiv.InputError:
        return True


def _announce(name: str) -> None:
    _say(f"running {name}")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _print_version(wanted: bool) -> None:
    if wanted:
        for name, version in libraries.versions().items():
            print(name, version)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the versions.", callback=_print_version, is_eager=True
        ),
    ] = False,
    serial: Annotated[
        bool, typer.Option("--serial", help="Run alone, whatever a launcher has started.")
    ] = False,
) -> None:
    """The options that come before a command."""
    if serial:
        os.environ[launchers.SERIAL] = "1"


@app.command()
@rarely_collected()
def run(
    case: CaseFile,
    out: Out = None,
    changes: Changes = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on from the checkpoint.")] = False,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Solve a case, and write its result folder."""
    loaded, speaks = _load(case, changes)
    out = out or Path("results", case.stem)
    with progress_display(speaks) as progress:
        result = stiv.run(
            loaded,
            out,
            resume=resume,
            overwrite=overwrite,
            plot=options.plot_of(picture, no_plot),
            progress=progress,
        )
    if speaks:
        terminal.print_result(result, options.plot_of(picture))


@app.command()
def converge(
    case: CaseFile,
    cells: Annotated[str, typer.Option(metavar="16,32,64", help="The meshes.")] = "",
    degrees: Annotated[str, typer.Option(metavar="1,2,3", help="A series for each.")] = "",
    tolerances: Annotated[str, typer.Option(metavar="1e-3,1e-4", help="Or tolerances.")] = "",
    springs: Annotated[str, typer.Option(metavar="256,1024,4096", help="Or spring counts.")] = "",
    order: Annotated[float | None, typer.Option(help="A known order to extrapolate with.")] = None,
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Refine the mesh, the time step or the springs, and extrapolate."""
    loaded, speaks = _load(case, changes)
    series = {
        "cells": options.values_of(cells),
        "degrees": options.values_of(degrees),
        "tolerances": options.values_of(tolerances),
        "springs": options.values_of(springs),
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
        plot=options.plot_of(picture, no_plot),
        announce=_announce,
    )
    if speaks:
        print(report)
        print(f"study: {out}")


@app.command()
def sweep(
    case: CaseFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="Several keys change together.")
    ],
    grid: Annotated[bool, typer.Option("--grid", help="Or in every combination.")] = False,
    average: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="A varied key to average over.")
    ] = None,
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Run a case at several values of its keys. Repeat the command to carry on."""
    from stiv_continuum.models import CHOOSING
    from stiv_continuum.results.summary import COMPLETED

    loaded, speaks = _load(case, changes)
    values = {
        key: options.values_of(text) for key, text in options.assignments("--vary", vary).items()
    }
    out = out or Path("results", f"{case.stem}-sweep")
    rows = stiv.sweep(
        loaded,
        out,
        values,
        grid=grid,
        average=options.keys_of(average),
        overwrite=overwrite,
        plot=options.plot_of(picture, no_plot),
        announce=_announce,
    )
    if speaks:
        terminal.print_sweep(rows, list(values), loaded.named_units, loaded.model in CHOOSING)
        print(f"table: {out / 'sweep.csv'}", flush=True)
        if rows.averages:
            terminal.print_averages(rows.averages, rows.kept_keys, loaded.named_units)
            print(f"averages: {out / 'averages.csv'}", flush=True)
    if failed := sum(row["status"] != COMPLETED for row in rows):
        raise stiv.RunError(f"{failed} of {len(rows)} runs did not finish; the others are kept")


@app.command()
def fit(
    case: CaseFile,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Measured curves.")],
    free: Annotated[
        list[str] | None, typer.Option(metavar="KEY,KEY", help="The keys to fit.")
    ] = None,
    each: Annotated[
        list[str] | None, typer.Option(metavar="KEY,KEY", help="Keys to fit for each file.")
    ] = None,
    robust: Annotated[bool, typer.Option("--robust", help="Give spikes no weight.")] = False,
    bounds: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LOW,HIGH", help="Limits of a key.")
    ] = None,
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Fit keys of a case to measured curves. The case gives the first guesses."""
    loaded, speaks = _load(case, changes, for_fit=True)
    out = out or Path("results", f"{case.stem}-fit")
    found = stiv.fit(
        loaded,
        data,
        options.keys_of(free),
        out,
        each=options.keys_of(each),
        robust=robust,
        bounds=options.bounds_of(bounds),
        overwrite=overwrite,
        plot=options.plot_of(picture, no_plot),
        announce=_say,
    )
    if speaks:
        terminal.print_fit(found)
        print(f"fit: {out}", flush=True)
    if not found.converged:
        raise stiv.RunError(f"the fit did not converge: {found['status']}")


@app.command()
def sensitivity(
    case: CaseFile,
    to: Annotated[list[str], typer.Option(metavar="KEY,KEY", help="The keys to vary.")],
    out: Out = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Find how the work, the force and the front's speed depend on keys of a case."""
    loaded, speaks = _load(case, changes)
    out = out or Path("results", f"{case.stem}-sensitivity")
    plot = options.plot_of(picture, no_plot)
    keys = options.keys_of(to)
    found = stiv.sensitivity(loaded, keys, out, overwrite=overwrite, plot=plot, announce=_say)
    if speaks:
        terminal.print_choice({"model": found.model, "model_reason": found.model_reason})
        print(f"{found}\ntable: {out / 'sensitivity.csv'}")


@app.command()
def optimize(
    case: CaseFile,
    knots: Annotated[int, typer.Option(help="How many values of the loading are free.")] = 12,
    bounds: Annotated[str, typer.Option(metavar="LOW,HIGH", help="Limits of the loading.")] = "",
    rate_bounds: Annotated[
        str, typer.Option(metavar="LOW,HIGH", help="Limits of its rate, or one of the rate's size.")
    ] = "",
    max_runs: Annotated[int | None, typer.Option(help="By default, 200 for each knot.")] = None,
    out: Out = None,
    changes: Changes = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry the search on.")] = False,
    overwrite: Overwrite = False,
    no_plot: NoPlot = False,
    picture: Picture = None,
) -> None:
    """Find the loading that needs the least work, with the case's own start, end and time."""
    loaded, speaks = _load(case, changes)
    out = out or Path("results", f"{case.stem}-optimum")
    rate = options.value_of(rate_bounds or ",")
    if not isinstance(rate, int | float):
        rate = options.range_of(rate_bounds or ",", f"--rate-bounds {rate_bounds}: write ")
    found = stiv.optimize(
        loaded,
        knots,
        out,
        bounds=options.range_of(bounds or ",", f"--bounds {bounds}: write "),
        rate_bounds=rate,
        max_runs=max_runs,
        resume=resume,
        overwrite=overwrite,
        plot=options.plot_of(picture, no_plot),
        announce=_say,
    )
    if speaks:
        print(f"{found}\noptimum: {out}", flush=True)
    if not found.converged:
        raise stiv.RunError(f"the search did not converge: {found['status']}")


@app.command()
def compare(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DIR... DATA...", help="Results, and measured curves.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The plot.")] = Path("comparison.png"),
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="data.KEY=VALUE", help="How to read DATA.")
    ] = None,
    picture: Picture = None,
) -> None:
    """Overlay results and measured curves, and print how they differ from the first result."""
    if _speaks():
        data = {
            key.lower().removeprefix("data."): v for key, v in options.settings(changes).items()
        }
        out = out if out.suffix else out / "comparison.png"
        out = out.with_suffix(f".{picture}") if picture else out
        differences = stiv.compare(paths, out, data=data)
        terminal.print_notes(differences.notes)
        paths.remove(first := next(path for path in paths if path.is_dir()))
        terminal.print_comparison(
            [*map(str, [first, *paths])], differences, stiv.Result.load(first).unit_names
        )
        print(f"plot: {out}")


@app.command()
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    movie: Annotated[bool, typer.Option("--movie", help="Also make movie.gif.")] = False,
    picture: Picture = None,
) -> None:
    """Draw the report of a result, finished or not."""
    if _speaks():
        result = stiv.Result.load(folder)
        result.plot(path := folder / f"report.{options.plot_of(picture)}")
        print(f"report: {path}")
        if movie:
            from stiv_continuum.plots.movie import draw_movie

            draw_movie(result, folder / "movie.gif")
            print(f"movie: {folder / 'movie.gif'}")


@app.command()
def fronts(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    picture: Picture = None,
) -> None:
    """List the legs of every front in a result, and draw them."""
    if _speaks():
        from stiv_continuum.plots.fronts import draw_fronts
        from stiv_continuum.results.fronts import notes_on_fronts

        result = stiv.Result.load(folder)
        result.require_rows()
        terminal.print_notes(notes_on_fronts(result))
        if result.front_legs:
            terminal.print_legs(result.front_legs, result.unit_names)
        else:
            print(
                f"no front: {result.summary.get('no_front_reason') or 'the switches make no leg'}"
            )
        draw_fronts(
            result.fronts,
            result.front_legs,
            result.front_headline,
            result.unit_names,
            path := folder / f"fronts.{options.plot_of(picture)}",
        )
        print(f"plot: {path}")


@app.command("compile")
def compile_ahead(
    models: Annotated[str, typer.Option(metavar="NAME,NAME", help="By default, all.")] = "",
    degrees: Annotated[str, typer.Option(metavar="1,2,3", help="Of the elements.")] = "",
) -> None:
    """Compile every model ahead of time, as for a cluster or a container."""
    from discrete_ref import waiting
    from discrete_ref.compiled.cache import chosen_root
    from stiv_continuum.studies.precompiling import precompile

    speaks = _speaks()
    with waiting.shown_by(lambda _: None):
        announce = _announce if speaks else lambda _: None
        precompile([*map(str, options.values_of(models))], options.values_of(degrees), announce)
    if speaks:
        print(f"cache: {chosen_root()}")


@app.command()
def example(name: Annotated[str | None, typer.Argument(help="The case to print.")] = None) -> None:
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
    if isinstance(sys.stdout, io.TextIOWrapper):  # for a file's name that is not UTF-8
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stiv")
    except Exception as error:
        if os.environ.get("STIV_DEBUG"):
            raise
        if _speaks():
            print(f"error: {describe(error)}", file=sys.stderr, flush=True)
        sys.exit(exit_status(error))
    finally:
        gc.freeze()  # or the exit would search every library's objects for garbage
