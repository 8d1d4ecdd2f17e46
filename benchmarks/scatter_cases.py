"""Random pulls of the kinds for which a Gaussian may be trusted, in units of kT and of the drag."""

from typing import Any

import numpy as np

from benchmarks.survey_cases import DEVICES, WELLS, chain_of, device_of, log_uniform, potential_of
from discrete_ref import Polynomial
from discrete_ref.coupled.wall import Coexistence
from stiv_continuum import Case
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.system import given_system

PATHS, OUTPUTS = 2048, 24  # so many paths give a standard deviation to 1.6%
FRONT_PATHS = 768  # and these to 2.6%
MASS_STEPS = 2.5e9  # Langevin's budget for one case
STEP, CUSP_STEP = 0.02, 0.005  # of the fastest drag time. Euler widens a well by half of this
BARRIERS = {"one well": (0.3, 3), "warm": (0.2, 2.5), "cold": (15, 300), "wall": (2, 30)}


def _terms(random: np.random.Generator, size: float, end: float) -> dict[str, Any]:
    """One of each kind, with an energy of this `size`."""
    choices: list[dict[str, Any]] = [
        {"spring_energy": f"{0.5 * size} * x * z"},
        {"spring_energy": f"{size} * x * z * sin({4 / end} * t)"},
        {"spring_energy": f"{size} * z**2 * t / {end}"},
        {"substrate_energy": f"{0.02 * size} * r**2"},
        {"drag_factor": "0.5 + 2 * x"},
        {"temperature_factor": f"1 + t / {end}"},
        {"internal_friction": 2.0},
    ]
    return choices[random.integers(len(choices))]


def varied_case(seed: int, index: int) -> Case:
    """A third have a term, and a third come back."""
    random, regime = np.random.default_rng([seed, index, 4]), [*BARRIERS][index % len(BARRIERS)]
    barrier, springs = log_uniform(random, *BARRIERS[regime]), round(log_uniform(random, 2, 32))
    well = "quartic" if regime == "wall" else WELLS[random.integers(len(WELLS))]
    potential = potential_of(random, well, barrier)
    if regime == "one well":
        potential = Polynomial([0, 0, barrier, 0, barrier * log_uniform(random, 0.03, 3)])
        tensions = potential.force(np.array([random.uniform(-1, 0.5), 2.0]))
    else:
        maxwell = Coexistence.of(potential).tension
        beyond = 1.5 * (np.array(potential.spinodal) - maxwell) + [-2, 2]
        tensions = maxwell + beyond
    bonds = barrier * log_uniform(random, 4, 30) if regime == "wall" else 0.0
    device = device_of(random, DEVICES[index % len(DEVICES)], springs)
    case = chain_of(potential, springs, device, bonds)
    system = given_system(Problem(case))
    stiffest = potential.stiffest(*system.isotension().at(tensions).strain[:, 0] * 1.3) + 4 * bonds
    if not system.device.holds_force:
        tensions = system.isotension().at(tensions).strain @ system.isotension().counts
    step = (CUSP_STEP if well == "cusp" else STEP) / max(stiffest, device.get("stiffness", 0))
    relaxing = (springs + 2) ** 2 / (barrier + 1)
    end = min(relaxing * log_uniform(random, 0.2, 10), MASS_STEPS * step / (PATHS * (springs + 2)))
    low, high = map(float, tensions)
    points = [[0.0, low], [end, high]]
    if random.random() < 1 / 3:
        points = [[0.0, low], [end / 2, high], [end, low]]
    changes = {"loading": {"points": points}, "time.end": end, "time.outputs": OUTPUTS}
    if random.random() < 1 / 3:
        terms = _terms(random, barrier, end)
        if not ("linker" in device and "temperature_factor" in terms):  # which is refused
            changes["terms"] = terms
    sampling = {"paths": PATHS, "step": step, "entropy_paths": 0, "threads": 1}
    return case.replace(changes | {"langevin": sampling})


def slow_front(seed: int, index: int) -> Case:
    """A longer, colder chain, pulled so slowly that its snaps lose as much as its drag."""
    random = np.random.default_rng([seed, index, 5])
    barrier, springs = log_uniform(random, 30, 3000), round(log_uniform(random, 10, 40))
    potential = potential_of(random, well := WELLS[index % 2 + random.integers(2)], barrier)
    wells = potential.derivatives(potential.span)[2]
    bonds = wells.mean() * log_uniform(random, 0.03, 1) if random.random() < 0.3 else 0.0
    device = device_of(random, kind := DEVICES[index % len(DEVICES)], springs)
    if "stiffness" in device:
        device["stiffness"] *= wells.mean() / springs
    if kind == "linker":
        device["linker"]["stretch_modulus"] = 10 * barrier
    case = chain_of(potential, springs, device, bonds)
    system, maxwell = given_system(Problem(case)), Coexistence.of(potential).tension
    ends = maxwell + np.array([0.5, 1.5]) * (np.sort(potential.spinodal) - maxwell)
    stiffest = potential.stiffest(*system.isotension().at(ends).strain[:, 0] * 1.3) + 4 * bonds
    step = (2 * CUSP_STEP if well == "cusp" else 2 * STEP) / max(
        stiffest, device.get("stiffness", 0)
    )
    sweeping = springs**2 * potential.width / (ends[1] - maxwell)  # at which the drag is that force
    end = min(
        sweeping * log_uniform(random, 0.3, 10), 2 * MASS_STEPS * step / (FRONT_PATHS * springs)
    )
    if not system.device.holds_force:
        ends = system.isotension().at(ends).strain @ system.isotension().counts
    changes = {
        "loading": {"points": np.c_[[0, end], ends]},
        "time.end": end,
        "time.outputs": OUTPUTS,
    }
    sampling = {"paths": FRONT_PATHS, "step": step, "entropy_paths": 0, "threads": 1}
    return case.replace(changes | {"langevin": sampling, "initial": {"kind": "well"}})
