"""The mesh of an interval, from the files of DOLFINx, Gmsh and VTK."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.machine.libraries import load_h5py
from stiv_continuum.readers.recording import MOST_BYTES
from stiv_continuum.readers.text import read_bytes, read_text

FORMATS = {".xdmf": "xdmf", ".xmf": "xdmf", ".msh": "gmsh", ".vtu": "vtu", ".vtk": "vtk"}
CURVES = ("line", "VTK_LAGRANGE_CURVE")  # both list a cell's two ends first


def read_mesh(path: Path) -> Array:
    """The sorted coordinates, as a column, of a mesh of segments that join end to end."""
    read_bytes(path, MOST_BYTES)
    kind = FORMATS[path.suffix.lower()]
    load_h5py()
    import meshio

    try:
        with contextlib.redirect_stderr(io.StringIO()):
            readers = {"xdmf": _read_xdmf, "vtu": _read_vtu}
            mesh = readers[kind](path) if kind in readers else getattr(meshio, kind).read(path)
        blocks = [block for block in mesh.cells if block.type != "vertex"]
        lines = [block.data[:, :2] for block in blocks if block.type.startswith(CURVES)]
        used, segments = np.unique(np.vstack([np.empty((0, 2), int), *lines]), return_inverse=True)
        points = np.array(mesh.points, float).reshape(len(mesh.points), -1)[used]
    except Exception as error:  # meshio raises many kinds on a damaged file
        reason = str(error) or type(error).__name__
        raise InputError(f"{path} is not a readable {kind.upper()} mesh: {reason}") from None
    x, order = np.sort(points[:, 0]), np.argsort(np.argsort(points[:, 0]))
    found = np.unique(np.sort(order[segments.reshape(-1, 2)], axis=1), axis=0)
    joined = np.array_equal(found, np.arange(x.size - 1)[:, None] + np.arange(2))
    if len(lines) < max(len(blocks), 1) or not joined or points[:, 1:].any():
        raise InputError(
            f"{path} is not one interval along x: give the 1D mesh, as the square is made from it"
        )
    return x[:, None]


def _read_vtu(path: Path) -> Any:
    """meshio refuses the version number that DOLFINx writes, although the format is the same."""
    import meshio

    data = re.sub(rb'(<VTKFile[^>]*version=")2\.\d+', rb"\g<1>1.0", path.read_bytes(), count=1)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "mesh.vtu")).write_bytes(data)
        return meshio.vtu.read(copy)


def _read_xdmf(path: Path) -> Any:
    """Its first grid alone, as meshio refuses the tags and the fields that DOLFINx adds."""
    from meshio.xdmf.main import XdmfReader

    root = ElementTree.fromstring(read_text(path, MOST_BYTES).strip())
    bare = ElementTree.Element("Xdmf")
    grid = ElementTree.SubElement(ElementTree.SubElement(bare, "Domain"), "Grid")
    for tag in ("Topology", "Geometry"):
        if (part := root.find(f".//{tag}")) is None:
            raise LookupError(f"it has no {tag}")
        grid.append(part)
    # meshio knows one spelling of what the format lets a file spell in several ways, or leave out.
    topology, geometry = grid
    kind = (topology.get("TopologyType") or topology.get("Type") or "Polyline").capitalize()
    topology.attrib, geometry.attrib = {"TopologyType": kind}, {"GeometryType": "XYZ"}
    for part, number in ((topology, "Int"), (geometry, "Float")):
        for item in part:
            rows, *others = item.attrib["Dimensions"].split()
            form = item.get("Format", "XML").upper().replace("BINARY", "Binary")
            if form == "XML":
                item.attrib = {"DataType": number, "Precision": "8"}
                others = [str(len(str(item.text).split()) // int(rows))] * (
                    kind != "Mixed" or part is geometry
                )
            item.attrib |= {"Format": form, "Dimensions": " ".join([rows, *others])}
    reader = XdmfReader(path)
    if kind == "Mixed":
        topology[0] = _segments_of(reader._read_data_item(topology[0]).ravel().tolist())
        topology.set("TopologyType", "Polyline")
    return reader.read_xdmf3(bare)


def _segments_of(mixed: list[int]) -> ElementTree.Element:
    """Without the points, which meshio writes with a count of nodes and then cannot read."""
    segments, at = [], 0
    while at < len(mixed):
        kind, count = mixed[at : at + 2]
        if (kind, count) not in ((1, 1), (2, 2)):
            raise ValueError("it has cells other than points and segments: give the 1D mesh")
        segments += mixed[at + 2 : at + 4] * (kind == 2)
        at += 2 + count
    form = {"Dimensions": f"{len(segments) // 2} 2", "Format": "XML", "DataType": "Int"}
    item = ElementTree.Element("DataItem", form)
    item.text = " ".join(map(str, segments))
    return item
