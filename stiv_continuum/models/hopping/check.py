"""The verdict: first by a bound, and failing that by a second run that does hop."""

import math

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from discrete_ref.terms.sizes import measure
from stiv_continuum.models.hopping.bound import most_work_saved
from stiv_continuum.models.hopping.referees import Estimate, second_opinion
from stiv_continuum.results.stored import StoredResult

NEGLIGIBLE = 0.1  # of the lost work, by the bound
WRONG = 0.25  # of the lost work: a Gaussian that is this far from Langevin must be caught
NOTICEABLE = 0.12  # against a second model, which leaves the rest of WRONG for that model's error


def check_hopping(system: SpringChain, result: StoredResult) -> tuple[bool | None, list[Note]]:
    """`hopping_matters` and its warning, for a finished run of `system`, in per-spring units."""
    noise_length = result.summary.get("noise_length", 1 / system.springs)
    if not (system.bistable or _terms_add_barriers(system, result)):
        return False, []
    if not math.isclose(noise_length * system.springs, 1):
        return None, []  # this is not a chain's temperature, so there is nothing to compare with
    lost, viscous = result.lost_work, float(np.nan_to_num(result["viscous_loss"][-1]))
    negligible = NEGLIGIBLE * (lost if math.isfinite(lost) else viscous)
    if not system.terms and most_work_saved(system, result) <= negligible:
        return False, []
    hopping = second_opinion(system, result)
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
    if system.terms:
        agrees = agrees and _same_path(result, hopping)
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


def _terms_add_barriers(system: SpringChain, result: StoredResult) -> bool:
    """Whether the energy may not be convex, over the strains and positions that were reached."""
    terms, strain = system.terms, result.fields["strain"] * result.strain_unit / system.springs
    if not terms.energies:
        return False
    spread = 4 * result.strain_unit / system.springs * np.sqrt(result.fields["strain_variance"])
    low, high = (strain - spread).min(), (strain + spread).max()
    try:
        sizes = measure(terms, low, high, system.springs, float(result["time"][-1]))
    except InputError:
        return True
    softest = min(each.derivatives(np.linspace(low, high, 257))[2].min() for each in system.types)
    return bool(sizes.softest_substrate < 0 or softest + sizes.softest_spring < 0)


def _same_path(result: StoredResult, hopping: Estimate) -> bool:
    """Terms can drive a chain that the device does no work on, so the masses are compared too."""
    mean, spread = result.fields["mean"], hopping.mean_error.max()
    travel = np.abs(mean - mean[0]).max()
    final = np.interp(np.linspace(0, 1, hopping.mean.size), result.nodes, mean[-1])
    return bool(np.abs(final - hopping.mean).max() <= NOTICEABLE * travel + 3 * spread)
