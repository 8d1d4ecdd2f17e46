"""The vertices of the interval, from a cell count, a list, a table or a mesh file."""

from pathlib import Path

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.schema import Mesh
from stiv_continuum.readers.columns.taking import (
    read_columns,
    require_increasing,
    rescaled,
)
from stiv_continuum.readers.meshes import FORMATS, read_mesh
from stiv_continuum.readers.options import MOST_CELLS


def vertices(mesh: Mesh) -> Array:
    """Increasing from exactly 0 to exactly 1. Nodes that are equal to six digits are made so."""
    if mesh.cells is not None:
        return np.linspace(0, 1, mesh.cells + 1)
    if mesh.nodes is not None:
        key, x = "mesh.nodes", rescaled(np.array(mesh.nodes)[:, None], mesh)[:, 0]
    elif (path := Path(str(mesh.file))).suffix.lower() in FORMATS:
        key, x = f"mesh.file {mesh.file}", rescaled(read_mesh(path), mesh)[:, 0]
    else:
        columns = read_columns(mesh.file, mesh, [("x", "position", "coordinate")])
        require_increasing(columns, "node", mesh.file)
        key, x = f"mesh.file {mesh.file}", columns.values[:, 0]
    if not 3 <= x.size <= MOST_CELLS + 1:
        raise InputError(f"{key} has {x.size} nodes: give 3 to {MOST_CELLS + 1:,}")
    if abs(x[0]) > 1e-9 or abs(x[-1] - 1) > 1e-9:
        raise InputError(
            f"{key} runs from {x[0]:g} to {x[-1]:g}, but the chain is [0, 1]: complete it, or map "
            "it there with mesh.scale and mesh.offset"
        )
    if not (np.diff(x) > 1e-9).all():
        raise InputError(f"{key} has nodes out of order, or closer than 1e-9: sort and thin them")
    uniform = np.linspace(0, 1, x.size)
    return uniform if np.abs(x - uniform).max() <= 1e-6 else np.r_[0.0, x[1:-1], 1.0]


def is_uniform(x: Array) -> bool:
    """Whether these `vertices` are equally spaced."""
    return bool(np.abs(x - np.linspace(0, 1, x.size)).max() < 1e-15)
