"""The verdict: first by a bound, and failing that by a second run that does hop."""

import math

import numpy as np

from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.models.hopping.bound import most_work_saved
from stiv_continuum.models.hopping.referees import second_opinion
from stiv_continuum.results.stored import StoredResult

NEGLIGIBLE = 0.1  # of the lost work, by the bound
WRONG = 0.25  # of the lost work: a Gaussian that is this far from Langevin must be caught
NOTICEABLE = 0.12  # against a second model, which leaves the rest of WRONG for that model's error


def check_hopping(system: SpringChain, result: StoredResult) -> tuple[bool | None, list[Note]]:
    """`hopping_matters` and its warning, for a finished run of `system`, in per-spring units."""
    noise_length = result.summary.get("noise_length", 1 / system.springs)
    if not system.bistable:
        return False, []
    if not math.isclose(noise_length * system.springs, 1):
        return None, []  # this is not a chain's temperature, so there is nothing to compare with
    lost, viscous = result.lost_work, float(np.nan_to_num(result["viscous_loss"][-1]))
    if most_work_saved(system, result) <= NEGLIGIBLE * (lost if math.isfinite(lost) else viscous):
        return False, []
    hopping = second_opinion(system, result)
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
