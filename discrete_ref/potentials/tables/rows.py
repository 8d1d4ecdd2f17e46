"""One value per strain, from rows in any order."""

import itertools
import math

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt, has, remark
from discrete_ref.potentials.tables.noise import scatter, spread

SHORTEST_BLOCK = 5
MOST_BLOCKS = 200  # that are compared
DISAGREEMENT = 0.05  # of the table's features


def distinct_rows(x: Array, y: Array, is_energy: bool, notes: list[Note]) -> tuple[Array, Array]:
    """Sorted, and averaged where strains agree to rounding. Blocks must agree with each other."""
    group, strains = _groups(x)
    x, y = strains[group], y.copy()
    blocks = [rows for rows in _blocks(group) if rows.size >= SHORTEST_BLOCK]
    shifts, scale = np.zeros(x.size), spread(y)
    for number, (first, second) in enumerate(itertools.pairwise(blocks[:MOST_BLOCKS]), 1):
        known = scipy.interpolate.PchipInterpolator(
            x[first], y[first] + shifts[first], extrapolate=False
        )
        gap = y[second] - known(x[second])
        shared = np.isfinite(gap)
        if shared.sum() < 3:
            continue
        noise = math.hypot(*(np.median(scatter(x[rows], y[rows])) for rows in (first, second)))
        noise, gap = max(noise, np.median(np.abs(np.diff(gap[shared])))), gap[shared]
        offset = float(np.median(gap)) * is_energy
        if abs(offset) > 4 * noise / np.sqrt(gap.size) + 1e-9 * scale:
            shifts[second] = -offset
        size = float(np.quantile(np.abs(gap - offset), 0.75))
        where = (
            f"holds {len(blocks)} blocks of rows, as from several profiles or a surface "
            f"of two variables, and blocks {number} and {number + 1} differ by {size:.3g}"
        )
        if size > 4 * noise + DISAGREEMENT * scale:
            raise InputError(
                f"the table {where}, far more than their noise: keep the one profile you mean"
            )
        if size > 4 * noise + 1e-3 * scale and not has(notes, Code.BLOCKS_DIFFER):
            notes.append(
                doubt(
                    Code.BLOCKS_DIFFER,
                    f"The table {where}, which is more than their noise. They were averaged.",
                )
            )
    if shifts.any():
        notes.append(
            remark(
                Code.BLOCKS_SHIFTED,
                f"The table's blocks of rows were shifted by up to {np.abs(shifts).max():.3g} in "
                "energy, so that they agree where they overlap.",
            )
        )
    return strains, np.bincount(group, y + shifts - shifts.mean()) / np.bincount(group)


def _groups(x: Array) -> tuple[np.ndarray, Array]:
    """The index of each row among the strains that differ by more than rounding, and those."""
    strains, index = np.unique(x, return_inverse=True)
    gaps = np.diff(strains)
    if gaps.size < 2:
        return index, strains
    # Six digits or single precision, and far less than the spacing of the rows around.
    around = np.max([np.roll(gaps, shift) for shift in range(-8, 9)], axis=0)
    same = (gaps < 1e-3 * around) & (gaps < 1e-5 * np.abs(strains).max())
    group = np.r_[0, np.cumsum(~same)]
    return group[index], np.bincount(group, strains) / np.bincount(group)


def _blocks(group: np.ndarray) -> list[np.ndarray]:
    """The rows of each run along the strain, or else the first, second, … row at each strain."""
    moves = np.sign(np.diff(group))
    usual = 1 if moves.sum() >= 0 else -1
    steady = (moves == usual) | (moves == np.roll(moves, 1)) & (moves != 0)
    runs = np.split(np.arange(group.size), np.flatnonzero(~steady) + 1)
    if len(runs) * SHORTEST_BLOCK <= group.size:
        return [rows[np.unique(group[rows], return_index=True)[1]] for rows in runs]
    order = np.argsort(group, kind="stable")
    rank = np.arange(group.size) - group[order].searchsorted(group[order])
    return [order[rank == each] for each in range(min(rank.max() + 1, MOST_BLOCKS))]
