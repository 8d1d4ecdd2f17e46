"""The vertices of the interval, from a cell count, a list, a text file or XDMF."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.readers.tables import (
    MOST_BYTES,
    read_columns,
    require_increasing,
    rescaled,
)
from stiv_continuum.case.readers.text import read_text
from stiv_continuum.case.schema import MOST_CELLS, Mesh
from stiv_continuum.machine.libraries import load_h5py


def vertices(mesh: Mesh) -> Array:
    """Increasing from exactly 0 to exactly 1. Nodes that are equal to six digits are made so."""
    if mesh.cells is not None:
        return np.linspace(0, 1, mesh.cells + 1)
    if mesh.nodes is not None:
        key, x = "mesh.nodes", rescaled(np.array(mesh.nodes)[:, None], mesh)[:, 0]
    elif str(mesh.file).lower().endswith((".xdmf", ".xmf")):
        key, x = f"mesh.file {mesh.file}", rescaled(_read_xdmf(Path(str(mesh.file))), mesh)[:, 0]
    else:
        columns = read_columns(mesh, [("x", "position", "coordinate")])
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


def _read_xdmf(path: Path) -> Array:
    """The sorted coordinates, as a column, of a mesh of segments that join end to end."""
    text = read_text(path, MOST_BYTES)
    try:
        root = ElementTree.fromstring(text.strip())
        points, cells = (_data(root, tag, path.parent) for tag in ("Geometry", "Topology"))
        x, order = np.sort(points[:, 0]), np.argsort(np.argsort(points[:, 0]))
        segments = np.sort(order[cells.astype(int)], axis=1)
    except (ElementTree.ParseError, OSError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not a readable XDMF mesh: {error}") from None
    chain = np.arange(x.size - 1)[:, None] + np.arange(2)
    if not np.array_equal(np.unique(segments, axis=0), chain) or points[:, 1:].any():
        raise InputError(
            f"{path} is not one interval along x: give the 1D mesh, as the square is made from it"
        )
    return x[:, None]


def _data(root: ElementTree.Element, tag: str, folder: Path) -> Array:
    item = root.find(f".//{tag}/DataItem")
    if item is None or not item.text:
        raise LookupError(f"it has no {tag}")
    if item.get("Format", "XML").upper() == "HDF":
        name, _, dataset = item.text.strip().rpartition(":")
        with load_h5py().File(folder / name) as file:
            values = np.array(file[dataset], float)
    else:
        values = np.array(item.text.split(), float)
    return values.reshape(int(item.attrib["Dimensions"].split()[0]), -1)
