"""Where a Gaussian's scatter is not that of real pulls, and is left empty.

A real spring switches at a time that differs from pull to pull, which no Gaussian follows. These
rules estimate what that adds. Their limits were set on seeds 1 and 2 of `benchmarks.scatter`.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import bind
from discrete_ref.isotension.springs import Isotension
from discrete_ref.physics.tails import find_hidden_variances, nonlinear_variance
from discrete_ref.potentials.averages import START
from discrete_ref.simulation import SCATTER, Observation
from stiv_continuum.models.setup import Setup

# Real springs seldom reach the steep flanks of a Gaussian's force. So only this share of its
# nonlinear variance counts, up to so many times the linear one.
NONLINEAR_SHARE, MOST_NONLINEAR = 0.35, 0.55
SNAPPING = 60.0  # (step/spread)², above which a switch is a snap. That is a barrier of about 2 kT
# At a set length a wall slides smoothly if so many springs switch together, or fewer in a chain
# that is not so cold that they pin it.
WIDE_WALL, NARROW_WALL, PINNING = 6.0, 1.5, 1000.0
FORGETTING = 3.0  # relaxation times of the chain, in which the trace of a snap falls by e
NEAR_THE_END = 5.0  # switches. The recoil of so few is felt there at once
SOME_SWITCH = 0.02  # springs
# The most variance that may be hidden, over the Gaussian's: in the force, in the last spring's
# length, and at a set force in the extension and for the work.
IN_THE_FORCE, IN_THE_LAST, IN_THE_EXTENSION, FOR_THE_WORK = 0.28, 1.2, 0.42, 0.87
IN_THE_LINKER = 0.19  # which is known exactly
# The most `jitter` of one switch and of all. Behind a device's link, both must be passed.
AT_A_SET_LENGTH, BEHIND_A_LINK = (1.8, 2.5), (0.1, 0.5)
EARLY_JITTER = 0.02  # that of one, for each snap so far, as the first are felt most
OVERSHOOTING, IN_A_WARM_CHAIN = 12.0, 0.8  # from that (step/spread)², a first switch adds too much
# The most for 2kT·(viscous loss)/Var(W), which is 1 without snaps, plus so many times their jitter.
SNAPS_LOSE, WITH_JITTER = 1.2, 2.5
LINKER_LENGTHS = 48  # at which it is compared with a Gaussian
MOST_QUADRATIC = 0.15  # of the work's variance


class Signs(NamedTuple):
    """Of what the Gaussian misses, at one time."""

    hidden: float
    """The variance that the chain's length lacks, over that which it has."""
    hidden_in_the_last: float
    switches: float
    """So far, with a part of one for a switch that only some pulls have made."""
    coldness: float
    """(step/spread)²"""
    has_snapped: bool
    unsettled: float
    """The `hidden` variance that a snap leaves, while it may have come sooner or later."""
    jitter: float
    """(step·spread of a spring's force)², over the work's variance. So much does a switch add."""


def _thermal_energy(setup: Setup) -> float:
    """kT, with all the real springs counted."""
    return setup.system.springs / (setup.system.beta * setup.springs)


class _Linker:
    """One with a free end. A short one, or one at a low force, is far from a Gaussian."""

    def __init__(self, setup: Setup) -> None:
        device, law = setup.system.device, setup.system.device.linker
        assert law is not None
        self._thermal = _thermal_energy(setup)
        self._trap = device.stiffness or 0.0
        lengths = np.r_[0.0, np.abs(law.pieces[1:, START])]
        lengths = np.quantile(lengths, np.linspace(0, 1, LINKER_LENGTHS))
        gaussian = law.balanced_variance(lengths, self._thermal)
        self._forces = law.derivatives(lengths, gaussian)[1]
        true = Isotension([law], [1], 1 / self._thermal).at(self._forces).variance[:, 0]
        self._hidden = np.abs(true - gaussian)

    def misses(self, observation: Observation) -> float:
        """The variance that the extension lacks, over that which it has."""
        force, variance = (
            abs(observation.scalars["force"]),
            observation.scalars["extension_sd"] ** 2,
        )
        yielding = 1 - self._trap * variance / self._thermal  # the trap's share of the compliance
        return (
            float(np.interp(force, self._forces, self._hidden))
            * yielding**2
            / (variance or math.inf)
        )


class Screen:
    """For the Gaussian run of this `setup`, up to the time `end`. All is in the case's units."""

    def __init__(self, setup: Setup, end: float) -> None:
        system, self._setup, points = setup.system, setup, setup.simulation.grid.points
        self._finer = setup.springs / system.springs  # real springs for each that the units count
        types = setup.with_wells.types
        widest = max(types, key=lambda each: each.width * each.bistable)
        self._step = widest.width * widest.bistable
        self._stiffness = float(np.abs(widest.derivatives(widest.span)[2]).mean())
        reach = self._finer * math.sqrt(system.coupling / (self._stiffness or math.inf))
        self._together = min(1 + 2 * reach, setup.springs)
        drag = system.drag * system.springs + sum(
            system.device.link_drags(system.drag / self._finer)
        )
        waves = math.pi / 2 if system.device.links else math.pi
        self._rate = self._stiffness * waves**2 / (drag * system.springs)
        has_free_linker = system.device.linker and system.device.kind != "extension"
        self._linker = _Linker(setup) if has_free_linker else None
        sites, self._hidden = system.energy.sites(points, np.empty(0), end), np.zeros(points.size)
        self._find_hidden = bind(find_hidden_variances, sites, then=(0.0, 0.0, *[self._hidden] * 3))
        self._nonlinear = bind(nonlinear_variance, sites, then=(0.0, 0, 0.0, 0.0))

    @classmethod
    def of(cls, setup: Setup, end: float) -> "Screen | None":
        """None if the noise is not that of a chain, as no real pull then compares with the run."""
        noise_length = setup.simulation.conditions().get("noise_length", 1 / setup.springs)
        return cls(setup, end) if math.isclose(noise_length * setup.springs, 1) else None

    def __call__(self, observation: Observation) -> Observation:
        """With NaN for each scatter that cannot be trusted."""
        scalars, device = dict(observation.scalars), self._setup.system.device
        signs = self._signs(observation)
        if device.holds_force:
            work = signs.has_snapped or signs.hidden > FOR_THE_WORK
            curve = max(signs.hidden, signs.unsettled) > IN_THE_EXTENSION
        elif device.links:
            work, curve = self._behind_a_link(observation, signs)
        else:
            work, curve = self._at_a_set_length(observation, signs)
            scalars["force_sd"] = self._whole_force_scatter(observation)
        if self._linker and self._linker.misses(observation) > IN_THE_LINKER:
            work = curve = True
        for name, is_wrong in zip(SCATTER, (work, curve, curve), strict=True):
            if is_wrong and scalars[name]:  # what the device sets has no scatter
                scalars[name] = math.nan
        return Observation(scalars, observation.fields)

    def _thermal(self, observation: Observation) -> float:
        return observation.scalars.get("temperature_factor", 1.0) * _thermal_energy(self._setup)

    def _signs(self, observation: Observation) -> Signs:
        (scalars, fields), simulation = observation, self._setup.simulation
        time, springs, weights = (
            float(scalars["time"]),
            self._setup.springs,
            simulation.grid.weights,
        )
        strain, variance = (np.ascontiguousarray(fields[k]) for k in ("strain", "strain_variance"))
        beta, thermal = self._setup.system.beta * self._together, self._thermal(observation)
        self._find_hidden(time, beta, strain, variance, self._hidden)
        hidden, last = float(weights @ self._hidden), self._hidden[-1] / (variance[-1] or math.inf)
        share = hidden / (float(weights @ variance) or math.inf)  # a given start may have none
        if not self._step:
            return Signs(share, last, 0.0, 0.0, False, 0.0, 0.0)
        switched, latest = simulation.tracker.switched
        coldness = self._step**2 * self._stiffness / (thermal * self._finer)
        has_snapped = coldness > SNAPPING and (switched > 0 or not simulation.tracker.complete)
        is_mixed = has_snapped and np.ptp(fields["phase_fraction"]) > 0.5
        trace = 1.0 if is_mixed else math.exp((latest - time) * self._rate / FORGETTING)
        return Signs(
            hidden=share,
            hidden_in_the_last=last,
            switches=springs * switched + min(springs * hidden / self._step**2, 1.0),
            coldness=coldness,
            has_snapped=has_snapped,
            unsettled=has_snapped * trace * coldness / (4 * springs),
            jitter=coldness * thermal**2 / (scalars["work_sd"] ** 2 or math.inf),
        )

    def _is_beyond_its_noise(self, observation: Observation, signs: Signs) -> bool:
        """Whether switches lose work whose scatter the Gaussian lacks, or a term drives them."""
        scalars, terms = observation.scalars, self._setup.system.terms
        loss = 2 * self._thermal(observation) * scalars["viscous_loss"]
        counts = signs.has_snapped or signs.jitter * signs.switches > 1
        most = SNAPS_LOSE - WITH_JITTER * signs.jitter if signs.has_snapped else SNAPS_LOSE
        if counts and loss > most * scalars["work_sd"] ** 2:
            return True
        return signs.switches > SOME_SWITCH and any(each.changes for each in terms.energies)

    def _behind_a_link(self, observation: Observation, signs: Signs) -> tuple[bool, bool]:
        """Whether the work's scatter is wrong, and that of the force and the extension."""
        thermal, (one, together) = self._thermal(observation), BEHIND_A_LINK
        variances = observation.fields["strain_variance"]
        spread = float(np.sort(variances)[variances.size // 2]) * self._together  # the median
        compliance = spread * self._setup.system.springs / (thermal * self._finer)
        # The force's variance is kT times the link's stiffness, less that of the whole series.
        excess = observation.scalars["force_sd"] ** 2 / thermal * compliance
        yielding = 1 / (1 + (excess + math.sqrt(excess**2 + 4 * excess)) / 2)
        work = signs.jitter > one and signs.jitter * signs.switches > together
        curve = max(signs.hidden, signs.unsettled) * yielding > IN_THE_FORCE
        return work or self._is_beyond_its_noise(observation, signs), curve

    def _at_a_set_length(self, observation: Observation, signs: Signs) -> tuple[bool, bool]:
        """The same without a link."""
        if self._together > (NARROW_WALL if signs.coldness < PINNING else WIDE_WALL):
            return False, False
        one, together = AT_A_SET_LENGTH
        if OVERSHOOTING < signs.coldness < SNAPPING:
            one = IN_A_WARM_CHAIN
        elif signs.has_snapped:
            one = min(one, EARLY_JITTER * max(signs.switches, NEAR_THE_END))
        work = (
            signs.jitter * signs.switches > together
            or (signs.jitter > one and signs.switches > 0.5)
            or (signs.has_snapped and self._setup.system.force_is_white)
            or self._is_beyond_its_noise(observation, signs)
        )
        sharing = 1 if signs.switches < NEAR_THE_END else self._setup.springs
        curve = (
            signs.hidden_in_the_last > IN_THE_LAST
            or signs.unsettled / sharing > IN_THE_FORCE
            or signs.hidden > self._setup.springs
        )
        return work, curve

    def _whole_force_scatter(self, observation: Observation) -> float:
        """That of the last spring's tension, which the models take as linear in its length."""
        scalars, fields = observation
        last = fields["strain"].size - 1, fields["strain"][-1], fields["strain_variance"][-1]
        linear = scalars["force_sd"] ** 2
        nonlinear = self._nonlinear(float(scalars["time"]), *last)
        is_mild = nonlinear <= MOST_NONLINEAR * linear
        return math.sqrt(linear + NONLINEAR_SHARE * nonlinear) if is_mild else math.nan


def after_the_run(
    setup: Setup, hopping_matters: bool, series: dict[str, Array]
) -> dict[str, Array]:
    """The `series` of a Gaussian run, without the scatter that only the whole run can refute.

    A term that changes a stiffness does work on the square of a fluctuation, which a jointly
    Gaussian work lacks. Near equilibrium that adds 2kT times the phase dissipation's loss.
    """
    if hopping_matters:
        return series | {name: np.where(series[name] == 0, 0.0, np.nan) for name in SCATTER}
    rates = [each.rate for each in setup.system.terms.energies if each.changes]
    if not any(rate.coefficients is None or len(rate.coefficients) > 2 for rate in rates):
        return series
    lost = series["heat"] + series["entropy"] - series["entropy"][0] - series["viscous_loss"]
    thermal = _thermal_energy(setup)
    is_right = 2 * thermal * np.abs(lost) <= MOST_QUADRATIC * series["work_sd"] ** 2
    return series | {"work_sd": np.where(is_right, series["work_sd"], np.nan)}
