"""The verdict: first by a bound, and failing that by a second run that does hop."""

import math

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.models.hopping.bound import most_work_saved
from stiv_continuum.models.hopping.referees import Estimate, second_opinion
from stiv_continuum.results.stored import StoredResult

NEGLIGIBLE = 0.1  # of the lost work, by the bound
WRONG = 0.25  # of the lost work: a Gaussian that is this far from Langevin must be caught
NOTICEABLE = 0.12  # against a second model, which leaves the rest of WRONG for that model's error


def check_hopping(system: SpringChain, result: StoredResult) -> tuple[bool | None, list[Note]]:
    """`hopping_matters` and its warning, for a finished run of `system`, in per-spring units."""
    noise_length = result.summary.get("noise_length", 1 / system.springs)
    in_springs, in_substrate = _barriers_of_terms(system, result)
    if not (system.bistable or in_springs or in_substrate):
        return False, []
    if not math.isclose(noise_length * system.springs, 1):
        return None, []  # this is not a chain's temperature, so there is nothing to compare with
    lost, viscous = result.lost_work, float(np.nan_to_num(result["viscous_loss"][-1]))
    negligible = NEGLIGIBLE * (lost if math.isfinite(lost) else viscous)
    if not system.terms and most_work_saved(system, result) <= negligible:
        return False, []
    lacks_spread = in_substrate and result["time"][-1] not in result.snapshot_times
    hopping = None if lacks_spread else second_opinion(system, result)
    if hopping is None and system.terms:
        text = (
            "This model leaves out thermal hopping. With [terms], only Langevin can tell whether "
            'that matters, and no short run of it could. Check with model = "langevin".'
        )
        return None, [doubt(Code.HOPPING_UNJUDGED, text)]
    if hopping is None:
        models = '"jumps" or "langevin"' if system.coupling else '"density" or "jumps"'
        return True, [
            doubt(
                Code.HOPPING_MATTERS,
                "Thermal hopping, which this model leaves out, can change the lost work by over "
                f"{NEGLIGIBLE:.0%} here, by Kramers' law. No short run could size it. Check with "
                f"model = {models}.",
            )
        ]
    excess = float(result["work"][-1] - hopping.work)
    if math.isfinite(lost - hopping.lost):
        excess = lost - hopping.lost
    elif not math.isfinite(lost):
        lost = hopping.lost + excess if math.isfinite(hopping.lost) else viscous
    scale = abs(lost - excess)
    switched = float(result.weights @ result.fields["phase_fraction"][-1])
    if hopping.model == "density":  # its error is that of round figures, where no work is lost
        agrees = abs(excess) <= NOTICEABLE * scale + hopping.error
    else:
        allowed = WRONG if hopping.model == "langevin" else 1.5 * NOTICEABLE
        agrees = abs(excess) + hopping.error <= allowed * scale
    if system.terms and (gap := _misplaced(result, hopping, in_substrate)):
        text = (
            f"Thermal hopping matters here, and this model leaves it out: {gap}. Use model = "
            '"langevin".'
        )
        return True, [doubt(Code.HOPPING_MATTERS, text)]
    if agrees and abs(switched - hopping.switched) <= 2 * NOTICEABLE:
        return False, []
    return True, [
        doubt(
            Code.HOPPING_MATTERS,
            f"Thermal hopping matters here, and this model leaves it out: it loses {lost:.3g} of "
            f"work and ends with {switched:z.0%} of the springs switched, where a short run with "
            f"hopping gives {lost - excess:.2g} and {hopping.switched:z.0%}. Use model = "
            f'"{hopping.model}".',
        )
    ]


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
    softest = min(each.derivatives(np.linspace(low, high, 257))[2].min() for each in system.types)
    return bool(softest + sizes.spring.softest < 0), bool(sizes.substrate.softest < 0)


def _misplaced(result: StoredResult, hopping: Estimate, over_substrate: bool) -> str | None:
    """How the masses' final positions differ, if they do.

    Terms can drive a chain that the device does no work on. And hops over a substrate switch no
    spring, and may only spread the masses out.
    """
    mean, x = result.fields["mean"], np.linspace(0, 1, hopping.mean.size)
    error, travel = hopping.spread.max() / math.sqrt(hopping.paths), np.abs(mean - mean[0]).max()
    gap = np.abs(np.interp(x, result.nodes, mean[-1]) - hopping.mean).max()
    if gap > NOTICEABLE * travel + 3 * error:
        return f"a mass ends {gap:.3g} from where a short run with hopping has it"
    if not over_substrate:
        return None
    own = np.sqrt(np.interp(x, result.nodes, np.abs(result.covariance().diagonal())))
    mass = np.abs(own - hopping.spread).argmax()
    if abs(own - hopping.spread)[mass] > WRONG * hopping.spread.max() + 3 * error:
        return (
            f"a mass ends with a spread of {own[mass]:.3g}, where a short run with hopping gives "
            f"{hopping.spread[mass]:.2g}"
        )
    return None
