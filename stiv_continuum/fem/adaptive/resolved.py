"""The fields on the adapted mesh, which a result otherwise has only as means over base cells."""

import numpy as np

from discrete_ref.arrays import Array

MOST_ROWS = 2_000_000  # about 100 MB. Later outputs keep only their means over the base cells
COLUMNS = "time", "x", "mean", "strain", "strain_variance", "phase_fraction", "stress", "mean_phase"


class ResolvedFields:
    """A row for each node at each time, with the cell on its right. The last node has NaN there."""

    def __init__(self, rows: Array | None = None) -> None:
        self._parts = [np.reshape([] if rows is None else rows, (-1, len(COLUMNS)))]
        self._count = len(self._parts[0])

    def add(self, time: float, nodes: Array, fields: dict[str, Array]) -> None:
        """Unless that time is there already."""
        if self._count > MOST_ROWS or time in self._parts[-1][-1:, 0]:
            return
        rows = np.full((nodes.size, len(COLUMNS)), np.nan)
        for name, values in (fields | {"time": np.full(nodes.size, time), "x": nodes}).items():
            rows[: values.size, COLUMNS.index(name)] = values
        self._parts.append(rows)
        self._count += nodes.size

    @property
    def rows(self) -> Array:
        """All so far."""
        self._parts[:] = [np.concatenate(self._parts)]
        return self._parts[0]

    def columns(self) -> dict[str, Array]:
        """Those that have values."""
        pairs = zip(COLUMNS, self.rows.T, strict=True)
        return {name: values for name, values in pairs if np.isfinite(values).any()}
