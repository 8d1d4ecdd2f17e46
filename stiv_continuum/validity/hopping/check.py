"""The verdict: first by a bound, and failing that by a second run that does hop."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.validity import ranking
from stiv_continuum.validity.hopping.bound import most_work_saved
from stiv_continuum.validity.hopping.curves import FEWEST_ROWS, compared_rows, curve_gap, curve_name
from stiv_continuum.validity.hopping.referees import Estimate, second_opinions
from stiv_continuum.validity.outlook import Outlook

NEGLIGIBLE = 0.1  # of the lost work, by the bound
# Of the area that the curve's two ranges span. At a set force the curve is a step, and a step that
# comes late by that share is off by its square root.
NEGLIGIBLE_AREA, NEGLIGIBLE_AT_A_FORCE = 0.04, 0.005
FEW_SWITCHES = 0.5, 6  # so few snap at scattered times, which the bound knows nothing of
# A Gaussian that is 10% off Langevin's lost work, or 5% off its curve, must be caught. The rest of
# each is left for the referee's own error.
NOTICEABLE = {"density": 0.08, "jumps": 0.09, "langevin": 0.1}
NOTICEABLE_IN_CURVE = 0.04
SWITCHED = 0.24  # of the springs, at the end
MISPLACED, MISSPREAD = 0.12, 0.25  # of a mass's travel, and of its spread


class Verdict(NamedTuple):
    """Of the check."""

    matters: bool | None
    notes: tuple[Note, ...] = ()
    proven: str | None = None
    """A fast model that has repeated the pull without a doubt of its own."""
    seconds: float = 0.0
    """Those that the check counts for."""


def check_hopping(system: SpringChain, result: StoredResult, seconds: float | None) -> Verdict:
    """For a finished run of `system`, in per-spring units, in these or the usual `seconds`."""
    noise_length = result.summary.get("noise_length", 1 / system.springs)
    in_springs, in_substrate = _barriers_of_terms(system, result)
    if not (system.bistable or in_springs or in_substrate):
        return Verdict(False)
    if not math.isclose(noise_length * system.springs, 1):
        return Verdict(None)  # this is not a chain's temperature, so nothing compares with it
    # Kramers' bound needs a steady energy of the springs.
    if system.is_steady and not system.terms.friction and _is_too_cold(system.frozen(), result):
        return Verdict(False)
    lacks_spread = in_substrate and result["time"][-1] not in result.snapshot_times
    spent = 0.0
    for hopping in () if lacks_spread else second_opinions(system, result, seconds):
        spent += hopping.seconds
        if not (gap := _gap(system, result, hopping, in_substrate)):
            return Verdict(False, seconds=spent)
        at_best = hopping._replace(error=-hopping.error)
        if hopping.is_cut_short and not _gap(system, result, at_best, in_substrate):
            continue  # it may be the noise of too few paths
        text = f"Thermal hopping matters here, and this model leaves it out: {gap}."
        proven = None if hopping.model == "langevin" else hopping.model
        return Verdict(True, (doubt(Code.HOPPING_MATTERS, text),), proven, spent)
    return _unjudged(system, result)._replace(seconds=spent)


def _gap(
    system: SpringChain, result: StoredResult, hopping: Estimate, in_substrate: bool
) -> str | None:
    """How the two runs differ, if they do."""
    gap = _misplaced(result, hopping, in_substrate) if system.terms and hopping.paths else None
    return gap or _other_work(result, hopping) or _other_curve(system, result, hopping)


def _is_too_cold(system: SpringChain, result: StoredResult) -> bool:
    """Whether Kramers' law rules out that hops change the lost work or the curve."""
    lost, viscous = result.lost_work, float(np.nan_to_num(result["viscous_loss"][-1]))
    switches = np.ptp(result.fields["phase_fraction"] @ result.weights) * system.springs
    if FEW_SWITCHES[0] < switches < FEW_SWITCHES[1] and viscous < (1 - NEGLIGIBLE) * lost:
        return False
    travel = np.abs(np.diff(result["extension"])).sum()
    area = travel * np.ptp(result["force"])
    area *= NEGLIGIBLE_AT_A_FORCE if system.device.holds_force else NEGLIGIBLE_AREA
    negligible = NEGLIGIBLE * (lost if math.isfinite(lost) else viscous)
    has_shape = compared_rows(result).size >= FEWEST_ROWS and area > 0
    return most_work_saved(system, result) <= (min(negligible, area) if has_shape else negligible)


def _unjudged(system: SpringChain, result: StoredResult) -> Verdict:
    """No run has judged, so only a gross error can be told."""
    end = float(result["time"][-1])
    chains = [system.frozen(time) for time in ((0.0,) if system.is_steady else (0.0, end))]
    misfits = (ranking.gaussian(each, Outlook.of(each, end)).misfit for each in chains)
    if all(misfit > ranking.HOPELESS for misfit in misfits):
        text = (
            "Thermal hopping matters here, and this model leaves it out: by Kramers' law, the "
            "springs hop long before their wells vanish."
        )
        return Verdict(True, (doubt(Code.HOPPING_MATTERS, text),))
    text = (
        "This model leaves out thermal hopping, and no run with hopping was short enough to tell "
        "whether that matters. check_hopping_seconds allows a longer one."
    )
    return Verdict(None, (doubt(Code.HOPPING_UNJUDGED, text),))


def _other_work(result: StoredResult, hopping: Estimate) -> str | None:
    """How the lost work and the final phases differ, if they do."""
    lost, excess = result.lost_work, float(result["work"][-1] - hopping.work)
    if math.isfinite(lost - hopping.lost):
        excess = lost - hopping.lost
    elif not math.isfinite(lost):
        viscous = float(np.nan_to_num(result["viscous_loss"][-1]))
        lost = hopping.lost + excess if math.isfinite(hopping.lost) else viscous
    allowed = NOTICEABLE[hopping.model] * abs(lost - excess)
    if hopping.model == "density":  # its error is that of round figures, where no work is lost
        agrees = abs(excess) <= allowed + hopping.error
    else:
        agrees = abs(excess) + hopping.error / 2 <= allowed
    switched = float(result.weights @ result.fields["phase_fraction"][-1])
    if agrees and abs(switched - hopping.switched) <= SWITCHED:
        return None
    return (
        f"it loses {lost:.3g} of work and ends with {switched:z.0%} of the springs switched, where "
        f"a short run with hopping gives {lost - excess:.2g} and {hopping.switched:z.0%}"
    )


def _other_curve(system: SpringChain, result: StoredResult, hopping: Estimate) -> str | None:
    """How the curve differs, if it does."""
    if (gap := curve_gap(system, result, hopping.curve)) <= NOTICEABLE_IN_CURVE:
        return None
    return (
        f"its {curve_name(system)} is off that of a short run with hopping by {gap:.0%} of the "
        "curve's range, as an rms"
    )


def _barriers_of_terms(system: SpringChain, result: StoredResult) -> tuple[bool, bool]:
    """Whether the springs, and the substrate, may not be convex where the run went."""
    if not system.terms.energies:
        return False, False
    unit = result.strain_unit / system.springs
    strain, spread = result.fields["strain"], 4 * np.sqrt(result.fields["strain_variance"])
    low, high = unit * (strain - spread).min(), unit * (strain + spread).max()
    try:
        sizes = system.term_sizes_within(low, high, float(result["time"][-1]))
    except InputError:
        return True, True
    strains, written = np.linspace(low, high, 257), system.energy.written.types
    softest = min(each.derivatives(strains)[2].min() for each in written)
    return bool(softest + sizes.spring.softest < 0), bool(sizes.substrate.softest < 0)


def _misplaced(result: StoredResult, hopping: Estimate, over_substrate: bool) -> str | None:
    """How the masses' final positions differ, if they do.

    Terms can drive a chain that the device does no work on. And hops over a substrate switch no
    spring, and may only spread the masses out.
    """
    mean, x = result.fields["mean"], np.linspace(0, 1, hopping.mean.size)
    error, travel = hopping.spread.max() / math.sqrt(hopping.paths), np.abs(mean - mean[0]).max()
    gap = np.abs(np.interp(x, result.nodes, mean[-1]) - hopping.mean).max()
    if gap > MISPLACED * travel + 3 * error:
        return f"a mass ends {gap:.3g} from where a short run with hopping has it"
    if not over_substrate:
        return None
    own = np.sqrt(np.interp(x, result.nodes, np.abs(result.covariance().diagonal())))
    mass = np.abs(own - hopping.spread).argmax()
    if abs(own - hopping.spread)[mass] > MISSPREAD * hopping.spread.max() + 3 * error:
        return (
            f"a mass ends with a spread of {own[mass]:.3g}, where a short run with hopping gives "
            f"{hopping.spread[mass]:.2g}"
        )
    return None
