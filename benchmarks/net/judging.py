"""Solve a drawn case, and say whether two results agree."""

import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.net.choices import Tables
from benchmarks.net.rewriting import Factors
from discrete_ref.arrays import Array
from discrete_ref.notes import has
from stiv_continuum import Case, Code, InputError, Result, RunError, run

PATIENCE = 10.0  # seconds of stepping, after which a case is left as too long for the net
AGREEMENT = 0.01  # of a curve's range: fifty times the loosest tolerance that is drawn
STANDARD_ERRORS = 5.0  # a long run makes about 1e4 comparisons of sampled numbers
DOUBTED_DRAG = 0.2  # by which jumps' drag may depend on its batches, once it says the pull is fast
CURVES = ("extension", "force", "work", "heat")
_JARGON = re.compile(r"Traceback|\w+Error\b|\bnan\b|\binf\b|\bNone\b|np\.|0x[0-9a-f]{6}")


class Unjudged(Exception):
    """The case was refused in plain words, took too long, or has no such twin."""


def solve(
    tables: Tables,
    out: Path | None = None,
    watch: Callable[[float], None] = lambda done: None,
    **options: Any,
) -> Result:
    """The result, or `Unjudged`. Any other exception is a fault."""
    try:
        return solve_accepted(tables, out, watch, **options)
    except (InputError, RunError) as error:
        words = str(error)
        assert len(words.split()) >= 6 and not _JARGON.search(words), f"not plain words: {words}"
        raise Unjudged(f"{type(error).__name__}: {words}") from None


def solve_accepted(
    tables: Tables,
    out: Path | None = None,
    watch: Callable[[float], None] = lambda done: None,
    **options: Any,
) -> Result:
    """For the twin of a case that has run, so that a refusal is a fault too."""
    first: list[float] = []

    def progress(done: float) -> None:
        if done and not first:  # the kernels have been compiled
            first.append(time.monotonic())
        if first and time.monotonic() - first[0] > PATIENCE:
            raise Unjudged("too long")
        watch(done)

    return run(Case(**tables), out, plot=False, progress=progress, **options)


def curves(result: Result, by: Factors | None = None) -> dict[str, Array]:
    """The main columns and their standard errors, in the units before a change `by` factors."""
    if has(result.notes, Code.UNSTABLE_START):
        raise Unjudged("the start is unstable, and the result says that round-off matters")
    force, length, duration = by or Factors()
    sizes = {"extension": length, "force": force, "work": force * length, "heat": force * length}
    found = {"time": result["time"] / duration}
    for name, size in sizes.items():
        error = result.timeseries.get(f"{name}_error", np.zeros_like(found["time"]))
        if name in ("work", "heat") and has(result.notes, Code.VISCOUS_PULL):
            error = error + DOUBTED_DRAG / STANDARD_ERRORS * result["viscous_loss"]
        found |= {name: result[name] / size, f"{name}_error": error / abs(size)}
    return found


def require_agreement(
    first: dict[str, Array], second: dict[str, Array], names: Sequence[str] = CURVES
) -> None:
    """At the times of the `second`, which the `first` must have too."""
    rows = np.abs(first["time"][:, None] - second["time"]).argmin(axis=0)
    np.testing.assert_allclose(first["time"][rows], second["time"], rtol=1e-9)
    energy = np.ptp(first["extension"]) * np.abs(first["force"]).max()
    for name in names:
        size = np.ptp(first[name]) + 1e-3 * np.abs(first[name]).max()
        if name in ("work", "heat"):  # either may be a small difference of large terms
            size = max(size, 0.1 * energy)
        errors = np.hypot(first[f"{name}_error"][rows], second[f"{name}_error"])
        # A rare hop that one sample lacks is missing from its standard error as well.
        allowed = AGREEMENT * size + STANDARD_ERRORS * errors.max()
        gap = np.abs(first[name][rows] - second[name]).max()
        assert gap <= allowed, f"{name} differs by {gap:.3g}, where {allowed:.3g} is allowed"


def require_convergence(found: Result, converged: Result) -> None:
    """Of the other columns too. Bursts count by their integrals, which are the heat and losses."""
    require_agreement(curves(converged), curves(found))
    names = ["energy", "entropy", "free_energy", "viscous_loss"]
    if converged.summary["first_time_of_negative_stiffness"] is None:
        names += ["dissipation", "viscous_dissipation", "phase_dissipation"]
    for name in names:
        whole = converged["dissipation" if "dissipation" in name else "work"]
        size = np.nan_to_num(np.ptp(converged[name]) + 0.01 * np.abs(whole).max())
        gap = np.nan_to_num(np.abs(found[name] - converged[name])).max()
        assert gap <= AGREEMENT * size or not size, f"{name} differs by {gap / size:.1%}"
