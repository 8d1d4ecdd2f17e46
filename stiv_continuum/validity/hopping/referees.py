"""Short runs that repeat a Gaussian's pull with hopping. Each gives None where it doubts itself.

Their budgets are counted in steps and hops, so that no machine changes a verdict.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.types import FOR_HOPS
from discrete_ref.errors import InputError, OverBudget, RunError, TooManyHops
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Density
from stiv_continuum.models.density import POINT_SECONDS
from stiv_continuum.models.initial import with_bead
from stiv_continuum.models.jumps import drawn_from, hop_seconds
from stiv_continuum.models.langevin import mass_step_seconds
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.validity.hopping.curves import (
    WINDOWS,
    Curve,
    compared_rows,
    curve_name,
    thermal_spread,
)
from stiv_continuum.validity.outlook import Outlook

CELLS, COARSE = 16, Density(tolerance=5e-4, resolution=1.5)
SECONDS, LENGTHENING, MOST_SECONDS = 3.0, 3.0, 20.0  # for each referee: at first, and at the most
# A coupled solve is fast, so its check gets this or a share of the solve, beside its set-up.
COUPLED_SECONDS, COUPLED_SHARE = 0.2, 0.4
LEAST_EFFORT = 1e4  # of `density` for a cell: a hundred points, for as many steps
BATCHES = 50  # of a sampled referee, which follows no fronts
FEWEST_HOPPERS, MOST_HOPPERS = 4, 512
FEWEST_PATHS, MOST_PATHS = 16, 1024  # a narrower block of Langevin's is no faster
STEP_OF_PATHS = 16  # Langevin takes the longer step of so few, whose bias is still a few per cent
PRECISION = 0.015  # the standard error that a sampled referee aims at
HOPELESS_DRAG = 0.15  # of the curve's range, by the outlook. `jumps` would doubt itself


class Estimate(NamedTuple):
    """What a pull came to with hopping."""

    model: str
    work: float
    lost: float
    """NaN if the entropy is not known."""
    switched: float
    """The final phase fraction."""
    error: float
    """Of the work: two standard errors, or what a coarse grid may miss."""
    curve: Curve
    seconds: float = 0.0
    """Those that Langevin's steps count for."""
    paths: int = 0
    mean: Array = np.empty(0)
    spread: Array = np.empty(0)
    """Of Langevin's paths: the mean and the standard deviation of each node, at the end."""
    is_cut_short: bool = False
    """Whether more time would give it more paths."""


def second_opinions(
    system: SpringChain, result: StoredResult, allowed: float | None
) -> Iterator[Estimate]:
    """From the models that can judge. Those that ran out of time get more, up to the `allowed`."""
    referees: list[Callable[[SpringChain, StoredResult, float], Estimate | None]] = []
    if system.terms.only_shape_springs:
        outlook = Outlook.of(system.frozen(), float(result["time"][-1]))
        if not system.coupling:
            referees.append(_by_density)
        if _could_jump(outlook):
            referees.append(partial(_by_jumps, outlook.hops))
    referees.append(_by_langevin)
    seconds, most = SECONDS, allowed / len(referees) if allowed else MOST_SECONDS
    if system.coupling:
        seconds = max(COUPLED_SECONDS, COUPLED_SHARE * result.summary["counted_seconds"])
        seconds /= len(referees)
    while referees:
        seconds, waiting = min(seconds, most), []
        for referee in referees:
            try:
                estimate = referee(system, result, seconds)
            except (OverBudget, TooManyHops):
                waiting.append(referee)
            except (InputError, RunError):
                continue
            else:
                waiting += [referee] if estimate and estimate.is_cut_short else []
                yield from [estimate] if estimate else []
        seconds, referees = LENGTHENING * seconds, waiting if seconds < most else []


def _could_jump(outlook: Outlook) -> bool:
    from discrete_ref.jumps.validity import DEAREST_WALL

    return outlook.wall <= DEAREST_WALL and outlook.drag <= HOPELESS_DRAG * outlook.curve_range


def _enough_paths(system: SpringChain, result: StoredResult) -> int:
    """For the `PRECISION` in the lost work and in the curve, if the Gaussian is about right."""
    if not result.lost_work > 0:
        return MOST_PATHS
    for_work = 2 / (system.beta * result.lost_work * PRECISION**2)
    span = np.ptp(result[curve_name(system)]) or math.inf
    spread = thermal_spread(system, result)
    if system.device.holds_force:  # the paths differ by the time at which each one switches
        spread = np.ptp(result["extension"]) / (2 * math.sqrt(system.springs))
    for_curve = (spread / (PRECISION * span)) ** 2 * WINDOWS / compared_rows(result).size
    return FEWEST_PATHS * math.ceil(min(max(for_work, for_curve), MOST_PATHS) / FEWEST_PATHS)


def _vertices(system: SpringChain) -> Array:
    return np.unique(np.rint(np.linspace(0, system.springs, CELLS + 1))) / system.springs


def _curve(simulation: Simulation, result: StoredResult, watch: Callable[[], None]) -> Array:
    extension, force = simulation.response(result["time"][compared_rows(result)], watch)
    return extension if simulation.system.device.holds_force else force


def _by_density(system: SpringChain, result: StoredResult, seconds: float) -> Estimate | None:
    from stiv_continuum.density.simulation import DensitySimulation
    from stiv_continuum.density.start import boltzmann, normal

    end, system = float(result["time"][-1]), system.in_types(FOR_HOPS)
    vertices = system.cut_by_type(_vertices(system))
    if vertices.size * LEAST_EFFORT * POINT_SECONDS > seconds:
        raise OverBudget
    if result.summary["case"]["initial"]["kind"] == "equilibrium":  # or settling would be a loss
        start = boltzmann(system, 0)
    else:
        factor = result.strain_unit / system.springs
        first = {name: values[0] for name, values in result.fields.items()}
        moments = first["strain"] * factor, first["strain_variance"] * factor**2
        start = normal(result.points, *moments, float(first["stress"][-1]))
    simulation = DensitySimulation(system, end, vertices, start, COARSE)

    def watch() -> None:
        if simulation.effort * POINT_SECONDS > seconds:
            raise OverBudget

    before, curve = simulation.observe().scalars, _curve(simulation, result, watch)
    if any(note.doubts for note in simulation.notes()):
        return None
    after, fields = simulation.observe()
    lost = after["heat"] + after["entropy"] - before["entropy"]
    switched = float(simulation.grid.weights @ fields["phase_fraction"])
    error = 20 * COARSE.tolerance * system.springs / system.beta
    return Estimate("density", after["work"], lost, switched, error, Curve(curve))


def _by_jumps(
    hops: float, system: SpringChain, result: StoredResult, seconds: float
) -> Estimate | None:
    from discrete_ref.jumps.ensemble import JumpEnsemble

    end, most_hops = float(result["time"][-1]), seconds / hop_seconds(system)
    each = hops + compared_rows(result).size / 2  # a stop costs a path about half a hop
    wanted = min(MOST_HOPPERS, _enough_paths(system, result))
    if (paths := min(int(most_hops / each), wanted)) < FEWEST_HOPPERS:
        raise OverBudget
    ensemble = JumpEnsemble(
        system,
        end,
        paths=paths,
        vertices=_vertices(system),
        **drawn_from(result, 0, system.springs),
        most_hops=1.5 * most_hops,
        batches=BATCHES,
        threads=1,
    )
    estimate = _sampled("jumps", ensemble, result)
    return None if ensemble.notes() else estimate._replace(is_cut_short=paths < wanted)


def _by_langevin(system: SpringChain, result: StoredResult, seconds: float) -> Estimate | None:
    from discrete_ref.langevin.ensemble import LangevinEnsemble
    from discrete_ref.langevin.start import checked_step, step_for_work

    end = float(result["time"][-1])
    step = checked_step(system, system.scales(end), end, STEP_OF_PATHS, None)
    step = step if system.terms else max(step, step_for_work(system, end))
    one_path = end / step * system.masses * mass_step_seconds(system)
    wanted = MOST_PATHS if system.terms else _enough_paths(system, result)
    paths = FEWEST_PATHS * int(min(seconds / one_path, wanted) / FEWEST_PATHS)
    if not paths:
        raise OverBudget
    is_cut_short = paths < wanted
    lanes = min(paths, 64)
    paths -= paths % lanes
    nodes = np.arange(1, system.springs + bool(system.device.links)) / system.springs
    mean: Array | None = np.interp(nodes, result.nodes, result.fields["mean"][0])
    if len(system.device.links) == 2:
        mean = with_bead(system, mean, None)[0]
    ensemble = LangevinEnsemble(
        system,
        end,
        paths=paths,
        step=step,
        mean=mean,
        entropy_paths=0,
        batches=BATCHES,
        lanes=lanes,
    )
    estimate = _sampled("langevin", ensemble, result)
    last = ensemble.positions[:, : system.springs + 1]
    return estimate._replace(
        is_cut_short=is_cut_short,
        seconds=paths * one_path,
        paths=paths,
        mean=last.mean(axis=0),
        spread=last.std(axis=0),
    )


def _sampled(model: str, ensemble: Simulation, result: StoredResult) -> Estimate:
    with contextlib.closing(ensemble):
        values = _curve(ensemble, result, lambda: None)
    scalars, fields = ensemble.observe()
    switched = float(ensemble.grid.weights @ fields["phase_fraction"])
    curve = Curve(values, scalars[f"{curve_name(ensemble.system)}_error"])
    return Estimate(model, scalars["work"], math.nan, switched, 2 * scalars["work_error"], curve)
