"""Averages over an ensemble, with their standard errors. `nodes` has a row per node."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.physics.entropy import FEWEST_SAMPLES as FEWEST_ENTROPY_PATHS
from discrete_ref.physics.entropy import estimate_entropy
from discrete_ref.simulation import scatter, thermodynamics
from discrete_ref.system import SpringChain


def _mean_and_error(samples: np.ndarray) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std(ddof=1)) / math.sqrt(samples.size)


def covariance(positions: Array) -> tuple[Array, Array]:
    """The covariance of the columns, and its standard error from the fourth moments."""
    paths, deviations = len(positions), positions - positions.mean(axis=0)
    second, squares = deviations.T @ deviations / paths, deviations**2
    spread = np.abs(squares.T @ squares / paths - second**2)
    return second * paths / (paths - 1), np.sqrt(spread / (paths - 1))


def element_fields(nodes: Array, tensions: Array, barriers: Array) -> dict[str, Array]:
    """The fields of every element, whose `tensions` have a row each. Links have no `barriers`."""
    paths, rows = nodes.shape[1], []
    for spring, barrier in enumerate(np.pad(barriers, (0, len(tensions) - barriers.size))):
        left, right = nodes[spring : spring + 2]
        length = right - left
        squares = (length - length.mean()) ** 2 * (paths / (paths - 1))
        samples = length, squares, length > barrier, tensions[spring], right
        rows.append([_mean_and_error(sample) for sample in samples])
    fields = {}
    names = "strain", "strain_variance", "phase_fraction", "stress", "mean"
    for name, columns in zip(names, np.transpose(rows, (1, 2, 0)), strict=True):
        fields[name], fields[f"{name}_error"] = columns
    fields["mean"] = np.r_[0.0, fields["mean"][:-1], nodes[-1, 0]]
    fields["mean_error"] = np.r_[0.0, fields["mean_error"][:-1], 0.0]
    return fields


def summarise(
    system: SpringChain,
    time: float,
    nodes: Array,
    fields: dict[str, Array],
    work: Array,
    energies: tuple[Array, Array],
    entropy_paths: int,
) -> dict[str, float]:
    """The scalars but the viscous ones, from each path's `energies` at the start and now.

    On a path, the heat is the work less the energy gained.
    """
    (first_energy, energy), beta = energies, system.beta / system.terms.warmth(time)
    values, errors = {}, {"force_error": fields["stress_error"][-1]}
    for name, samples in {
        "work": work,
        "heat": work - energy + first_energy,
        "energy": energy,
    }.items():
        values[name], errors[f"{name}_error"] = _mean_and_error(samples)
    entropy, error = math.nan, math.nan
    if entropy_paths >= FEWEST_ENTROPY_PATHS:
        entropy, error, _ = estimate_entropy(nodes[1:-1, :entropy_paths].T)
    scalars = thermodynamics(
        extension=fields["mean"][system.tip],
        force=fields["stress"][-1],
        **values,
        entropy=entropy / beta,
        viscous=math.nan,
        phase=math.nan,
    )
    errors |= {"entropy_error": error / beta, "extension_error": fields["mean_error"][system.tip]}
    variances = {k: work.size * errors[f"{k}_error"] ** 2 for k in ("work", "force", "extension")}
    if system.force_is_white:
        variances["force"] = math.nan
    return scalars | errors | scatter(**variances)


def add_rates(series: dict[str, Array]) -> dict[str, Array]:
    """The dissipation heat′ + T·S′ and the front velocity, by differences between outputs."""
    time = series["time"]
    if time.size < 2:
        return series
    dissipation = np.gradient(series["heat"] + series["entropy"], time)
    if (warmth := series.get("temperature_factor")) is not None:
        entropy_rate = warmth * np.gradient(series["entropy"] / warmth, time)
        dissipation = np.gradient(series["heat"], time) + entropy_rate
    rates = {"dissipation": dissipation}
    rates["phase_dissipation"] = dissipation - series["viscous_dissipation"]
    if "front_position" in series:
        rates["front_velocity"] = np.gradient(series["front_position"], time)
    return series | rates
