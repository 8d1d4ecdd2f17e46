"""What the terms do over a whole run: how strong they get, and when they change fast.

They are looked at on the real springs and masses, and at the times of their fastest changes. One
that has no value there, that jumps, or that leaves the chain without a lower bound is refused.
"""

import itertools
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.energy import Energy
from discrete_ref.energy.phases import most_unlike
from discrete_ref.energy.whole import ANY_SCALE, require_confined
from discrete_ref.errors import InputError
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.timing import stops_for

VALUES = 513
PLACES, PLACES_OF_A_WAVE = 17, 129  # the latter where x meets t, as in a pulse that travels
EPOCHS = 16  # equal parts of a run
MOST_TIMES = 48  # of the stops, those at which the term differs the most
MOST_HEAT = 15.0  # kT. Thermal motion climbs no higher up a wall
MOST_PUSH = 3.0  # times the springs' greatest force. They press no harder against one
FAR = 1e6  # times the chain's length


class Range(NamedTuple):
    """What a run is expected to reach."""

    low: float
    high: float
    """Of the strain."""
    thermal: float
    """The greatest kT."""
    springs: int
    free_end: bool
    end: float


class Strength(NamedTuple):
    """Of one energy, for one spring or one mass."""

    force: float = 0.0
    stiffest: float = 0.0
    softest: float = 0.0


class Sizes(NamedTuple):
    """Of all that the springs' potentials at time 0 leave out."""

    spring: Strength
    """What a spring gains later."""
    substrate: Strength
    tension: float
    """The greatest that they add to a spring's, with the substrate's pull on all masses."""
    holding: float
    """The substrate's stiffness against a stretch of all springs, as that of one."""
    stops: Array
    """Times to step to, wherever they change fast."""


def measure(energy: Energy, reach: Range) -> Sizes:
    """Of the energy's terms."""
    terms, strain = energy.terms, np.linspace(reach.low, reach.high, VALUES)[:, None]
    push = max(np.abs(each.force(strain[::8])).max() for each in energy.phases().types)
    strengths, stops = [Strength(), Strength()], [np.empty(0)]
    for index, term in enumerate((terms.spring, terms.substrate)):
        places = energy.places[index:] - index * energy.places[0]
        if not (term and places.size):
            continue
        x = _telling_places(term, places) if index or term.varies else places[:1]
        values = strain * (reach.springs * x if index else 1 + 0 * x)
        times = np.zeros(1)
        if term.changes:
            some = values[:: VALUES // 4]
            # Where a kink passes, the force at one place jumps, but its average does not.
            kink_moves = any({term.variable, "t"} <= each.symbols for each in term.conditions)
            watched = [term] if kink_moves else [term, term.slope]
            stops += [np.concatenate([stops_for(each, some, x, reach.end) for each in watched])]
            times = _telling_times(term, some, x, np.unique(stops[-1]), reach.end)
        _require_no_jump(term, values, x[[0, x.size // 2, -1]], times[[0, -1]])
        every = max(1, x.size // PLACES)
        where = values[:, ::every], x[::every], times[:, None, None]
        strengths[index] = _strength(term, where, MOST_HEAT * reach.thermal, MOST_PUSH * push)
        if index:
            _require_bounded(energy, term, reach, times)
        else:
            _require_springs_confined(energy, term, x, times)
    if terms.temperature and terms.temperature.changes:
        stops.append(stops_for(terms.temperature, None, np.zeros(1), reach.end))
    spring, substrate = strengths
    tension = spring.force + reach.springs * substrate.force
    holding = reach.springs**2 * max(substrate.stiffest, 0.0) / 3
    return Sizes(spring, substrate, tension, holding, np.unique(np.concatenate(stops)))


def _telling_places(term: Formula, places: Array) -> Array:
    count = PLACES_OF_A_WAVE if term.mixes("x", "t") else PLACES
    return places[np.sort(most_unlike(np.c_[places, term.shapes_along(places)], count)[0])]


def _telling_times(term: Formula, values: Array, x: Array, stops: Array, end: float) -> Array:
    if stops.size > MOST_TIMES:
        forces = term.slope(values, x, stops[:, None, None]).reshape(stops.size, -1)
        stops = stops[most_unlike(np.nan_to_num(forces), MOST_TIMES)[0]]
    return np.union1d(np.linspace(0, end, EPOCHS + 1), stops)


def _strength(
    term: Formula, where: tuple[Array, Array, Array], heat: float, push: float
) -> Strength:
    """Without the parts of a steep wall that nothing can climb."""
    height = term.checked(*where)
    force = term.slope.checked(*where, "has a force that ")
    term.rate.checked(*where, "has a rate of change that ")
    stiffness = np.nan_to_num(term.slope.slope(*where), posinf=0.0, neginf=0.0)  # as on a kink
    # A kink that bends the energy down is a barrier, though it has no stiffness on either side.
    steps = np.diff(where[0], axis=0)
    chords = np.divide(np.diff(force, axis=1), steps, out=0 * force[:, 1:], where=steps != 0)
    reached = (height - height.min(axis=1, keepdims=True) <= heat) | (np.abs(force) <= push)
    if term.variable == "z":
        force, stiffness = force - force[0], stiffness - stiffness[0]
    softest = min(stiffness.min(), chords.min())
    return Strength(np.abs(force[reached]).max(), stiffness[reached].max(), softest)


def _require_no_jump(term: Formula, values: Array, places: Array, times: Array) -> None:
    """The force would have to be infinite there, and no model would feel it."""
    length = np.ptp(values) or 1.0
    for x, time in dict.fromkeys((x, time) for x in places for time in times):
        kinks = term.kinks(term.variable, values.mean() + length * ANY_SCALE, x=x, t=time)
        offsets = np.outer([-1e-7, -1e-10, 1e-10, 1e-7], length + np.abs(kinks))
        heights = term(kinks + offsets, x, time)
        before, across, after = np.abs(np.diff(heights, axis=0))
        jumps = across > before + after + 1e-12 * np.abs(heights[1])
        term.require(
            ~jumps, f"jumps in {term.variable}, where its force is infinite,", kinks, x, time
        )


def _require_springs_confined(energy: Energy, term: Formula, x: Array, times: Array) -> None:
    kinds = energy.written.type_at(x)
    for kind, time in itertools.product(np.unique(kinds), times):
        base, length = energy.written.types[kind], energy.lengths[kind]
        require_confined(base, term, x[kinds == kind], time, length)


def _require_bounded(energy: Energy, substrate: Formula, reach: Range, times: Array) -> None:
    """Move the masses far along the longest wave, and a single one far, either way."""
    count = min(energy.real_springs, 256)
    x, share = np.linspace(0, 1, count + 1), reach.springs / count
    wave = np.sin(np.pi * x / (2 if reach.free_end else 1)) * np.r_[[1] * count, reach.free_end]
    spikes = np.eye(count + 1)[np.unique(np.linspace(1, count - 1, 9).astype(int))]
    size = FAR * reach.springs * max(abs(reach.low), abs(reach.high))
    positions = np.multiply.outer([[-0.5, -1.0], [0.5, 1.0]], size * np.vstack([wave, spikes]))
    strains, centres = np.diff(positions) / share, x[1:] - 0.5 / count
    kinds, written = energy.written.type_at(centres), energy.written.types
    springs = sum(each.energy(strains[..., kinds == k]).sum(-1) for k, each in enumerate(written))
    for time in times:
        total = springs + substrate(positions[..., 1:-1], x[1:-1], time).sum(axis=-1)
        if term := energy.terms.spring:
            total += term(strains, centres, time).sum(axis=-1)
        if ((total[:, 1] < np.minimum(total[:, 0], 0)) | (total[:, 1] == -np.inf)).any():
            raise InputError(
                f"with {substrate.key}, the chain's energy has no lower bound"
                f"{f' at t = {time:.4g}' * substrate.changes}: far away, it pulls on the masses "
                "harder than the springs hold them. Add a part that confines them"
            )
