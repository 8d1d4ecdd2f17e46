"""What is observed of the paths."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.jumps.bonds import evaluated
from discrete_ref.jumps.drag import Lengths
from discrete_ref.jumps.landscape import Landscape
from discrete_ref.jumps.patterns import Paths, bond_sum
from discrete_ref.system import SpringChain

SMALL_BIAS = 0.05  # of the patterns' entropy, which an unseen spread of the counts may hide
RARE = 0.025  # of the springs: as many as lie beyond two standard deviations


class PathStates(NamedTuple):
    """Each path now. The first two are [path, species]."""

    strains: Array
    variances: Array
    lengths: Lengths
    free_energy: Array
    """Helmholtz's, of the pattern."""
    energy: Array

    @classmethod
    def of(cls, system: SpringChain, land: Landscape, paths: Paths) -> "PathStates":
        """The paths must be settled."""
        ledger, counts, wells = paths.ledger, paths.counts[:, :-1], land.wells
        tension = ledger["tension"]
        (own, strains, compliances), (bonds, shift) = wells.at(tension), np.empty((2, tension.size))
        _bond_terms(land, paths, bonds, shift)
        chain = np.sum(counts * strains[:, :-1], axis=1) + shift
        tip = chain
        if system.device.linker:  # the links' length, less the trap's
            trap = tension / system.device.stiffness if system.device.kind == "trap" else 0.0
            tip = chain + strains[:, -1] - trap
        entropies = np.transpose([np.interp(tension, wells.knots, s) for s in wells.entropy.T])
        # A bond's confinement is entropy. Each spring but those at the ends has two bonds.
        ends = 2 * system.kinds[[0, system.springs - 1]] + paths.phases[:, [0, -1]]
        confinement = land.bonds.confinement
        narrowing = 2 * counts @ confinement[:-1] - confinement[ends].sum(axis=1)
        at_tension = np.sum(counts * own[:, :-1], axis=1) + own[:, -1] + bonds
        at_tension += tension * (chain + strains[:, -1])
        energy = (
            at_tension + np.sum(counts * entropies[:, :-1], axis=1) + entropies[:, -1] - narrowing
        )
        if land.holds_force:
            free_energy = at_tension
        else:  # a set length takes away one degree of freedom
            free_energy, energy = ledger["free_energy"].copy(), energy - 0.5 / land.beta
        lengths = Lengths(ledger["gained"].copy(), chain, tip)
        return cls(strains, compliances / land.beta, lengths, free_energy, energy)


@kernel
def _bond_terms(land: Landscape, paths: Paths, energy: Array, length: Array) -> None:
    for path in range(energy.size):
        found = evaluated(bond_sum(paths, path), land.bonds, paths.ledger[path].tension)
        energy[path], length[path] = found[0], found[1]


def bulk_strains(paths: Paths, now: PathStates) -> Array:
    """For each type, a column: two standard deviations below and above its occupied wells."""
    counts = paths.counts[:, :-1]
    total, spread = counts.sum(axis=0), 2 * np.sqrt(now.variances[:, :-1])
    occupied = total.reshape(-1, 2) > RARE * total.reshape(-1, 2).sum(axis=1, keepdims=True)
    low, high = (
        (np.sum(counts * edge, axis=0) / np.maximum(total, 1)).reshape(-1, 2)
        for edge in (now.strains[:, :-1] - spread, now.strains[:, :-1] + spread)
    )
    return np.array(
        [low.min(1, where=occupied, initial=np.inf), high.max(1, where=occupied, initial=-np.inf)]
    )


def mean_and_error(samples: np.ndarray) -> tuple[Array, Array]:
    """Over the first axis."""
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


def cell_fields(paths: Paths, now: PathStates, kinds: np.ndarray, sizes: Array) -> dict[str, Array]:
    """For cells with these types and numbers of springs, with the standard errors."""
    fraction, first, second = paths.switched / sizes, 2 * kinds, 2 * kinds + 1

    def mixed(short: Array, long: Array) -> Array:
        return short + fraction * (long - short)

    short, long = now.strains[:, first], now.strains[:, second]
    strain = mixed(short, long)
    strain += ((now.lengths.chain - strain @ sizes) / sizes.sum())[:, None]  # the bonds' share
    centre = strain.mean(axis=0)
    samples = {
        "mean": np.pad(np.cumsum(strain * sizes, axis=1), ((0, 0), (1, 0))),
        "strain": strain,
        "strain_variance": mixed(
            now.variances[:, first] + (short - centre) ** 2,
            now.variances[:, second] + (long - centre) ** 2,
        ),
        "phase_fraction": fraction,
    }
    fields = {}
    for name, values in samples.items():
        fields[name], fields[f"{name}_error"] = mean_and_error(values)
    stress, error = mean_and_error(paths.ledger["tension"])
    return fields | {
        "stress": np.full(sizes.size, stress),
        "stress_error": np.full(sizes.size, error),
    }


def pattern_entropy(land: Landscape, paths: Paths) -> float:
    """−Σ P log P, if all patterns with the same counts and walls are equally likely; or NaN."""
    first, second = paths.counts[:, :-1:2], paths.counts[:, 1:-1:2]
    if not land.coupled:
        states, ways = second, _log_choose(first + second, second).sum(axis=1)
    elif first.shape[1] == 1:
        nobody, members = paths.counts.shape[1] - 1, np.diff(paths.edges, axis=1)
        own, behind = land.groups["own"], land.groups["behind"]
        starts = (behind == nobody) | (behind != own)
        domains = np.transpose([members @ (starts & (own == phase)) for phase in (0, 1)])
        states, springs = np.c_[second, domains, paths.phases[:, 0]], np.c_[first, second]
        ways = _log_choose(np.maximum(springs - 1, 0), np.maximum(domains - 1, 0)).sum(axis=1)
    else:
        return math.nan
    seen, count = np.unique(states, axis=0, return_counts=True)[1], len(states)
    if seen.size > count / 2 and states.shape[1] * math.log(count) > SMALL_BIAS * ways.mean():
        return math.nan
    miller_madow = (seen.size - 1) / (2 * count)
    return float(ways.mean() - seen @ np.log(seen / count) / count + miller_madow)


def _log_choose(total: Array, chosen: Array) -> Array:
    return (
        scipy.special.gammaln(total + 1)
        - scipy.special.gammaln(chosen + 1)
        - scipy.special.gammaln(total - chosen + 1)
    )
