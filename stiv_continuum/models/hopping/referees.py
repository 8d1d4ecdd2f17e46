"""Short runs that repeat a Gaussian's pull with hopping. Each gives None where it cannot judge."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, RunError
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Density
from stiv_continuum.models.initial import with_bead
from stiv_continuum.results.stored import StoredResult

CELLS, COARSE = 16, Density(tolerance=5e-4, resolution=1.5)
# Each of these budgets takes seconds: in points solved for, in hops, and in steps of a mass.
MOST_EFFORT, MOST_HOPS, MOST_STEPS = 6e7, 1e6, 1e9
FEWEST_PATHS, MOST_PATHS = 64, 1024
STEP_OF_PATHS = 16  # Langevin takes the longer step of so few, whose bias is still a few per cent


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
    paths: int = 0
    mean: Array = np.empty(0)
    spread: Array = np.empty(0)
    """Of Langevin's paths: the mean and the standard deviation of each node, at the end."""


def second_opinion(system: SpringChain, result: StoredResult) -> Estimate | None:
    """From the first model that can judge, within its budget."""
    for referee in (_by_langevin,) if system.terms else (_by_density, _by_jumps, _by_langevin):
        with contextlib.suppress(InputError, RunError):
            if estimate := referee(system, result):
                return estimate
    return None


def _vertices(system: SpringChain) -> Array:
    changes = (np.flatnonzero(np.diff(system.sequence)) + 1) / system.sequence.size
    return np.union1d(np.rint(np.linspace(0, system.springs, CELLS + 1)) / system.springs, changes)


def _by_density(system: SpringChain, result: StoredResult) -> Estimate | None:
    from stiv_continuum.density.simulation import DensitySimulation
    from stiv_continuum.density.start import normal
    from stiv_continuum.density.validity import doubts

    if system.coupling:
        return None
    end, factor = float(result["time"][-1]), result.strain_unit / system.springs
    first = {name: values[0] for name, values in result.fields.items()}
    moments = first["strain"] * factor, first["strain_variance"] * factor**2
    start = normal(result.points, *moments, float(first["stress"][-1]))
    simulation = DensitySimulation(system, end, _vertices(system), start, COARSE)
    before = simulation.observe().scalars
    while simulation.time < end:
        simulation.advance(end)
        if simulation.effort > MOST_EFFORT:
            return None
    after, fields = simulation.observe()
    lost = after["heat"] + after["entropy"] - before["entropy"]
    if doubts(system, lost, after["viscous_loss"], simulation.hops):
        return None
    switched = float(simulation.grid.weights @ fields["phase_fraction"])
    error = 20 * COARSE.tolerance * system.springs / system.beta
    return Estimate("density", after["work"], lost, switched, error)


def _by_jumps(system: SpringChain, result: StoredResult) -> Estimate | None:
    from discrete_ref.jumps.ensemble import JumpEnsemble
    from discrete_ref.jumps.validity import DEAREST_WALL, wall_over_barrier

    paths = min(int(MOST_HOPS / (100 * system.springs)), MOST_PATHS // 2)
    if paths < 2 or wall_over_barrier(system) > DEAREST_WALL:
        return None
    fraction = result.by_spring("phase_fraction", 0, system.springs)
    end, vertices = float(result["time"][-1]), _vertices(system)
    ensemble = JumpEnsemble(
        system,
        end,
        paths=paths,
        vertices=vertices,
        phase_fraction=fraction,
        most_hops=4 * MOST_HOPS,
    )
    estimate = _sampled("jumps", ensemble, end)
    return None if ensemble.notes() else estimate


def _by_langevin(system: SpringChain, result: StoredResult) -> Estimate | None:
    from discrete_ref.langevin.ensemble import LangevinEnsemble
    from discrete_ref.langevin.start import checked_step
    from discrete_ref.langevin.with_terms import TermSteps

    end = float(result["time"][-1])
    step = checked_step(system, system.scales(end), end, STEP_OF_PATHS, None)
    cost = system.masses * (TermSteps(system).cost if system.terms else 1.0)
    paths = min(int(MOST_STEPS * step / (end * cost)), MOST_PATHS)
    if paths < FEWEST_PATHS:
        return None
    nodes = np.arange(1, system.springs + bool(system.device.links)) / system.springs
    mean: Array | None = np.interp(nodes, result.nodes, result.fields["mean"][0])
    if len(system.device.links) == 2:
        mean = with_bead(system, mean, None)[0]
    ensemble = LangevinEnsemble(system, end, paths=paths, step=step, mean=mean, entropy_paths=0)
    estimate = _sampled("langevin", ensemble, end)
    last = ensemble.positions[:, : system.springs + 1]
    return estimate._replace(paths=paths, mean=last.mean(axis=0), spread=last.std(axis=0))


def _sampled(model: str, ensemble: Simulation, end: float) -> Estimate:
    with contextlib.closing(ensemble):
        ensemble.advance_to(end)
    scalars, fields = ensemble.observe()
    switched = float(ensemble.grid.weights @ fields["phase_fraction"])
    return Estimate(model, scalars["work"], math.nan, switched, 2 * scalars["work_error"])
