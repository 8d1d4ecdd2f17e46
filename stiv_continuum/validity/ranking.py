"""The fast models that accept a case, the likeliest first. The limits come from the survey."""

import math
from typing import NamedTuple

from discrete_ref.errors import InputError
from discrete_ref.jumps import validity as jumps
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.density import validity as density
from stiv_continuum.models import MODELS
from stiv_continuum.models.support import lacking_in
from stiv_continuum.validity.boltzmann_start import MOST_MIXED, mixed_share
from stiv_continuum.validity.outlook import Outlook

EXPECTED, HOPELESS = 1.0, 3.0  # of a misfit
MOST_SAVED = 0.2  # of the lost work, by hops that a Gaussian lacks. The outlook overstates it
WIDE_WALL = 0.3  # times as much, as such a wall is hardly pinned and so hardly hops
LEAST_BARRIER = 2.5  # kT
MOST_HASTE = 0.8  # the force of a hop over that of a snap
MANY_SPRINGS = 2000  # the limit is then within 0.1% of the continuum, and far cheaper
MOST_LAG = 0.01  # of the curve's range, for a pull that counts as at rest


class Candidate(NamedTuple):
    """A model that accepts the case."""

    model: str
    misfit: float
    """Its expected error, over the most that is allowed."""
    why: str
    """It would be right."""
    doubt: Note | None = None
    """One that the model would not see itself."""


def accepts(model: str, problem: Problem) -> bool:
    """Whether it takes all that the case asks for."""
    if lacking_in([model], problem):
        return False
    try:
        MODELS[model].check(problem.under(model))
    except InputError:
        return False
    return True


def ranked(problem: Problem, system: SpringChain, outlook: Outlook) -> list[Candidate]:
    """Those that follow a pull in time. `system` is in per-spring units."""
    first = gaussian(system, outlook)
    if (share := mixed_share(problem, system)) and MOST_MIXED < share < 1 - MOST_MIXED:
        first = first._replace(misfit=max(first.misfit, 2 * EXPECTED))
    found = [first, _density(system, outlook)]
    if system.bistable:
        found.append(_jumps(outlook))
    if system.springs >= MANY_SPRINGS:
        found.insert(0, Candidate("limit", first.misfit, f"{first.why}, and the chain is long"))
    able = [each for each in found if accepts(each.model, problem)]
    return sorted(able, key=lambda each: each.misfit)


def gaussian(system: SpringChain, outlook: Outlook) -> Candidate:
    """Whatever its start."""
    if not system.bistable:
        return Candidate("continuum", 0.0, "the springs have no barrier to hop over")
    saved = max(outlook.snap - outlook.hop, 0.0) / (outlook.hop + outlook.drag or math.inf)
    if outlook.wall > jumps.DEAREST_WALL:
        saved *= WIDE_WALL
    misfit = saved / MOST_SAVED
    if outlook.barrier < LEAST_BARRIER < outlook.unloading / 8:  # a few springs slide together
        misfit = max(misfit, 2 * EXPECTED)
    return Candidate("continuum", misfit, "the pull is too cold or too fast for hops to matter")


def _density(system: SpringChain, outlook: Outlook) -> Candidate:
    of_hops = outlook.hop / (outlook.hop + outlook.drag or math.inf)
    most = density.most_unloading(system)
    misfit = min(outlook.unloading / most, of_hops / density.HOPS_MATTER)
    why = "no single hop unloads the chain"
    if outlook.unloading > most:
        why = "drag takes most of the lost work"
    # Where nothing hops, the Gaussian costs less and has the better front.
    return Candidate("density", max(misfit, 0.3 * EXPECTED), why)


def _jumps(outlook: Outlook) -> Candidate:
    misfit = max(
        outlook.drag / (outlook.curve_range or math.inf) / jumps.MOST_DRAG,
        LEAST_BARRIER / max(outlook.barrier, LEAST_BARRIER / HOPELESS / 2),
        (outlook.hop / (outlook.snap or math.inf) / MOST_HASTE) ** 2,
        0.35 * EXPECTED,  # behind a density that fits as well, which has no sampling noise
    )
    if outlook.wall > jumps.DEAREST_WALL:
        misfit = max(misfit, 2 * HOPELESS)
    return Candidate("jumps", misfit, "the springs hop one at a time, and the drag is slight")


def at_rest(outlook: Outlook) -> Candidate:
    """The equilibrium, which cannot tell how far a pull is from it."""
    if not outlook.moves:
        return Candidate("equilibrium", 0.0, "nothing moves")
    share = (outlook.drag + outlook.hop) / (outlook.curve_range or math.inf)
    amount = f"about {share:.1%}" if share > 1e-3 else "under 0.1%"
    why = f"the pull is so slow that drag and hops add {amount} to the force"
    if max(share, outlook.lag) <= MOST_LAG:
        return Candidate("equilibrium", share / MOST_LAG, why)
    text = "This is the curve at rest, but the springs may hop too seldom to keep up with the pull."
    if share > MOST_LAG:
        text = (
            "This is the curve at rest, but the pull is too fast for that. Drag and hops would add "
            f"roughly {_roughly(outlook.drag + outlook.hop)} to the force, and lose "
            f"{_roughly(outlook.lost_work)} of work each way."
        )
    misfit = max(share / MOST_LAG, 2 * EXPECTED)
    return Candidate("equilibrium", misfit, why, doubt(Code.NOT_AT_REST, text))


def _roughly(value: float) -> str:
    return f"{float(f'{value:.1g}'):g}"
