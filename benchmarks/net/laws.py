"""What one result must obey."""

from pathlib import Path

import numpy as np

from benchmarks.net.choices import Tables
from benchmarks.net.judging import AGREEMENT, CURVES, solve
from stiv_continuum import Code, Result
from stiv_continuum.models import MODELS

EXPLAINS_A_NAN = {Code.NO_ENTROPY, Code.SINGULAR_COVARIANCE, Code.SECOND_LAW}
ROUND_OFF = 1e-6


def laws(tables: Tables, folder: Path) -> None:
    """Both laws of thermodynamics, no negative variance, and no NaN without a note."""
    result = solve(tables)
    _require_numbers(tables, result)
    _require_moments(result)
    energy = result["energy"] - result["energy"][0]
    size = np.abs([result["work"], result["heat"], energy]).max()
    size += ROUND_OFF * np.abs(result["energy"]).max() / AGREEMENT
    miss = np.abs(result["work"] - result["heat"] - energy).max()
    assert miss <= AGREEMENT * size, f"the energy balance misses by {miss / size:.2g}"
    if not MODELS[tables["model"]].sampled:
        _require_second_law(result, size)


def _require_numbers(tables: Tables, result: Result) -> None:
    for name in (*CURVES, "energy", "viscous_loss"):
        assert np.isfinite(result[name]).all(), f"{name} is not finite"
    for name, field in result.fields.items():
        assert np.isfinite(field).all(), f"the field {name} is not finite"
    told = {note.code for note in result.notes} & EXPLAINS_A_NAN
    if not told and tables.get("solver", {}).get("diagnostics", True):
        for name in ("entropy", "free_energy", "dissipation"):
            assert np.isfinite(result[name]).all(), f"{name} is not finite, and no note says why"


def _require_moments(result: Result) -> None:
    assert result.fields["strain_variance"].min() >= 0, "a variance is negative"
    fraction = result.fields["phase_fraction"]
    assert np.abs(fraction - 0.5).max() <= 0.5 + 1e-3, "a phase fraction is outside 0 to 1"
    if "covariance" in result.matrices:
        values = np.linalg.eigvalsh(result.covariance())
        assert values[0] >= -ROUND_OFF * values[-1], "the covariance has a negative eigenvalue"


def _require_second_law(result: Result, size: float) -> None:
    # Between two outputs, ∫T dS is at most ΔS times the temperature of one of them.
    warmth = result.timeseries.get("temperature_factor", np.ones(result["time"].size))
    gained = np.diff(result["entropy"] / warmth)
    lost = np.diff(result["heat"]) + np.maximum(gained * warmth[1:], gained * warmth[:-1])
    fall = -np.nan_to_num(lost).min()
    assert fall <= AGREEMENT * size, f"the total entropy falls by {fall / size:.2g} of the work"
    rates = np.nan_to_num([result["dissipation"], result["viscous_dissipation"]])
    least = -ROUND_OFF * max(rates.max(), size / result["time"][-1])
    assert rates.min() >= least, f"a dissipation is {rates.min():.3g}"
