"""fields.xdmf: tells ParaView where in fields.h5 everything is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stiv_continuum.machine.files import replacing
from stiv_continuum.results.fields import FieldsFile
from stiv_continuum.results.folder import FIELDS, FORMAT_VERSION


def _numbers(values: Sequence[int]) -> str:
    return " ".join(map(str, values))


def _dataset(name: str, shape: Sequence[int], kind: str = "Float", size: int = 8) -> str:
    return (
        f'<DataItem Format="HDF" NumberType="{kind}" Precision="{size}" '
        f'Dimensions="{_numbers(shape)}">{FIELDS}:/{name}</DataItem>'
    )


def _attribute(name: str, shape: Sequence[int], index: int, nodes: int) -> str:
    rank, count = len(shape), [1, *shape[1:]]
    slab = _numbers([index, *[0] * (rank - 1), *[1] * rank, *count])
    return (
        f'<Attribute Name="{name}" Center="{"Node" if shape[-1] == nodes else "Cell"}">'
        f'<DataItem ItemType="HyperSlab" Dimensions="{_numbers(count)}">'
        f'<DataItem Format="XML" NumberType="Int" Dimensions="3 {rank}">{slab}</DataItem>'
        f"{_dataset(name, shape)}</DataItem></Attribute>\n"
    )


def _interval(nodes: int) -> str:
    return (
        f'<Topology TopologyType="Polyline" NodesPerElement="2" NumberOfElements="{nodes - 1}">'
        f"{_dataset('segments', [nodes - 1, 2], 'Int', 4)}</Topology>"
        f'<Geometry GeometryType="XY">{_dataset("coordinates", [nodes, 2])}</Geometry>\n'
    )


def _square(nodes: int) -> str:
    axes = 2 * _dataset("nodes", [nodes]) + _dataset("origin", [1])
    return (
        f'<Topology TopologyType="3DRectMesh" Dimensions="1 {nodes} {nodes}"/>'
        f'<Geometry GeometryType="VXVYVZ">{axes}</Geometry>\n'
    )


def _collection(
    title: str, file: FieldsFile, names: Sequence[str], times: Sequence[float]
) -> Iterator[str]:
    (nodes,) = file.shapes["nodes"]
    mesh = _square(nodes) if title == "square" else _interval(nodes)
    yield f'<Grid Name="{title}" GridType="Collection" CollectionType="Temporal">\n'
    for index, time in enumerate(times):
        yield f'<Grid Name="{title}" GridType="Uniform"><Time Value="{time!r}"/>\n{mesh}'
        yield from (_attribute(name, file.shapes[name], index, nodes) for name in names)
        yield "</Grid>\n"
    yield "</Grid>\n"


def write_xdmf(path: Path, file: FieldsFile) -> None:
    """Describe what `file` holds so far: the fields on the interval, and Σ on the square."""
    squares = [name for name in file.shapes if name.startswith("covariance")]
    with replacing(path) as partial, partial.open("w") as out:
        out.write('<?xml version="1.0"?>\n<Xdmf Version="2.0"><Domain>\n')
        out.write(f'<Information Name="format_version" Value="{FORMAT_VERSION}"/>\n')
        out.writelines(_collection("interval", file, file.names, file.times))
        if file.snapshot_times and squares:
            out.writelines(_collection("square", file, squares, file.snapshot_times))
        out.write("</Domain></Xdmf>\n")
