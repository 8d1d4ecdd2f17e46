"""Random pulls for the survey of models, in units of kT and of a mass's drag."""

import math
from typing import Any

import numpy as np

from discrete_ref import Biquadratic, Polynomial, SpringChain, Tabulated, TwoState
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.potentials.base import Potential
from stiv_continuum import Case
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.system import given_system

WELLS = ("two-state", "quartic", "cusp", "table")
DEVICES = ("extension", "force", "trap", "linker", "extension")
MASS_STEPS = 4e9  # Langevin's budget for one case: about ten seconds
ONE_WAY, RELEASED = 0.4, 0.25  # the share of pulls that go one way, and of those that go down
STEP, CUSP_STEP = 0.04, 0.005  # of the fastest drag time. Euler's bias is large at a cusp


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """A number between the two."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def potential_of(random: np.random.Generator, well: str, barrier: float) -> Potential:
    """With a step of about 2, and wells whose stiffnesses differ by up to 30 times."""
    ratio = log_uniform(random, 1 / 30, 30)
    if well == "quartic":
        return Polynomial([barrier, 0, -2 * barrier, 0, barrier])
    if well == "cusp":
        first = 2 / (1 + math.sqrt(ratio))
        return Biquadratic(2 * barrier / first**2, first, 2 * barrier / (2 - first) ** 2, 2 - first)
    if well == "two-state":
        k2 = barrier / 2 * (1 + ratio**-0.5) ** 2 * log_uniform(random, 1.3, 6)
        return TwoState(-3 / (ratio * k2), ratio * k2, 2 - 3 / k2, k2, 3.0, barrier)
    z, skew = np.linspace(-2, 2, 161), random.uniform(-0.7, 0.7)
    energy = barrier * (z**2 - 1) ** 2 * (1 + skew * np.tanh(2 * z)) / (1 + 0.5 * z**2)
    return Tabulated(z, force=np.gradient(energy, z, edge_order=2))


def device_of(random: np.random.Generator, kind: str, springs: int) -> dict[str, Any]:
    """The [device] of one of `DEVICES`."""
    trap = {
        "kind": "trap",
        "stiffness": log_uniform(random, 0.2, 5),
        "drag": log_uniform(random, 1, 8),
    }
    if kind == "linker":
        linker = {
            "contour_length": 10.0 + springs,
            "persistence_length": 1.0,
            "stretch_modulus": 200.0,
        }
        return (trap if random.random() < 0.5 else {}) | {"linker": linker}
    return trap if kind == "trap" else {"kind": kind}


def random_cycle(seed: int, index: int) -> Case:
    """There and back, and then a rest, so that the work is all lost. Every sixth case is cold."""
    random, cold = np.random.default_rng([seed, index]), index % 6 == 5
    well, kind = WELLS[index % len(WELLS)], DEVICES[index % len(DEVICES)]
    barrier = log_uniform(random, 20, 100) if cold else random.uniform(3, 9)
    springs = max(round(log_uniform(random, 0.8, 64)), 2 if kind == "extension" else 1)
    potential = potential_of(random, well, barrier)
    wall = log_uniform(random, 0.1, 4) * barrier if random.random() < 0.4 and springs > 1 else 0.0
    case = chain_of(potential, springs, device_of(random, kind, springs), wall / 2)
    haste = log_uniform(random, 1, 300 if cold else 30)
    return _cycled(case, cold or wall > barrier, haste)


def slow_force_cycle(seed: int, index: int) -> Case:
    """Uncoupled springs at a set force, as slowly as Langevin allows, so that hops lose most."""
    random, well = np.random.default_rng([seed, index, 2]), WELLS[index % len(WELLS)]
    potential = potential_of(random, well, random.uniform(5, 9))
    case = chain_of(potential, round(log_uniform(random, 2, 24)), {"kind": "force"})
    return _cycled(case, past_the_spinodal=False, haste=log_uniform(random, 1, 2))


def three_well_cycle(seed: int, index: int) -> Case:
    """Wells at about 0, 2 and 4, of unequal depths, with barriers of 3 to 9 kT."""
    random, kind = np.random.default_rng([seed, index, 3]), DEVICES[index % len(DEVICES)]
    z = np.polynomial.Polynomial([0, 0.5])
    shape = (z * (z - random.uniform(0.9, 1.1)) * (z - 2)) ** 2 * 27 / 4
    energy = random.uniform(3, 7) * shape + random.uniform(-0.5, 1.5) * z**2
    springs = round(log_uniform(random, 2, 32))
    case = chain_of(Polynomial(energy.coef.tolist()), springs, device_of(random, kind, springs))
    return _cycled(case, past_the_spinodal=False, haste=log_uniform(random, 1, 30))


def chain_of(
    potential: Potential, springs: int, device: dict[str, Any], bonds: float = 0.0
) -> Case:
    """With no loading yet."""
    is_table = isinstance(potential, Tabulated)
    return Case(
        units="spring",
        springs=springs,
        potential=potential.describe() | {"extrapolate": True} if is_table else potential,
        coupling={"stiffness": bonds},
        device=device,
        bath={"drag": 1.0, "beta": 1.0},
        loading={"start": 0.0, "rate": 0.0},
        time={"end": 1.0, "outputs": 100, "snapshots": 0},
    )


def _cycled(case: Case, past_the_spinodal: bool, haste: float) -> Case:
    """With a cycle that is `haste` times as short as the longest that Langevin can afford."""
    system = given_system(Problem(case))
    (low, high), potential = _ends(system, past_the_spinodal), system.potential
    paths = max(64, 64 * (16 // system.springs))
    stiffest = potential.stiffest(*potential.span) + 4 * system.coupling
    step = (CUSP_STEP if case.potential.kind == "biquadratic" else STEP) / stiffest
    end = MASS_STEPS * step / (paths * system.springs) / haste
    points = [[0.0, low], [0.45 * end, high], [0.9 * end, low], [end, low]]
    sampling = {
        "paths": paths,
        "step": step,
        "start": "boltzmann",
        "entropy_paths": 0,
        "threads": 1,
    }
    return case.replace({"loading": {"points": points}, "time.end": end, "langevin": sampling})


def random_pull(seed: int, index: int) -> Case:
    """A `random_cycle`, or one of its two legs, stretched over the whole time."""
    case, random = random_cycle(seed, index), np.random.default_rng([seed, index, 1])
    if random.random() > ONE_WAY:
        return case
    (_, first), (_, last), *_ = case.value("loading.points")
    if random.random() < RELEASED:
        first, last = last, first
    return case.replace({"loading": {"points": [[0.0, first], [case.time.end, last]]}})


def varied_case(seed: int, index: int) -> Case:
    """Of every ten, eight are a `random_pull`, and one each a slow force cycle and three wells."""
    ten, place = divmod(index, 10)
    if place < 8:
        return random_pull(seed, 8 * ten + place)
    return (slow_force_cycle, three_well_cycle)[place - 8](seed, ten)


def _ends(system: SpringChain, past_the_spinodal: bool) -> tuple[float, float]:
    """The loading's values at which each phase is favoured by 10 kT, or the other is gone."""
    maxwell = Coexistence.of(system.potential).tension
    tensions = maxwell + np.array([-5.0, 5.0])
    if past_the_spinodal:
        beyond = maxwell + 1.1 * (np.array(system.potential.spinodal) - maxwell)
        tensions = np.array([min(tensions[0], beyond[0]), max(tensions[1], beyond[1])])
    if not system.device.holds_force:
        tensions = system.isotension().at(tensions).strain @ system.isotension().counts
    return float(tensions[0]), float(tensions[1])
