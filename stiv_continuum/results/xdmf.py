"""The XDMF files, which tell ParaView and meshio where in fields.h5 everything is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stiv_continuum.machine.files import replacing
from stiv_continuum.results.fields import FieldRecord
from stiv_continuum.results.folder import FIELDS, FOR_MESHIO, FORMAT_VERSION, ROWS_APART
from stiv_continuum.results.hdf5 import write_rows_apart


def _numbers(values: Sequence[int]) -> str:
    return " ".join(map(str, values))


def _dataset(
    name: str, shape: Sequence[int], kind: str = "Float", size: int = 8, file: str = FIELDS
) -> str:
    return (
        f'<DataItem Format="HDF" NumberType="{kind}" Precision="{size}" '
        f'Dimensions="{_numbers(shape)}">{file}:/{name}</DataItem>'
    )


def _opening(name: str, shape: Sequence[int], nodes: int) -> str:
    return f'<Attribute Name="{name}" Center="{"Node" if shape[-1] == nodes else "Cell"}">'


def _attribute(name: str, shape: Sequence[int], index: int, nodes: int) -> str:
    rank, count = len(shape), [1, *shape[1:]]
    slab = _numbers([index, *[0] * (rank - 1), *[1] * rank, *count])
    return (
        f"{_opening(name, shape, nodes)}"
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
    title: str, file: FieldRecord, names: Sequence[str], times: Sequence[float]
) -> Iterator[str]:
    (nodes,) = file.shapes["nodes"]
    mesh = _square(nodes) if title == "square" else _interval(nodes)
    yield f'<Grid Name="{title}" GridType="Collection" CollectionType="Temporal">\n'
    for index, time in enumerate(times):
        yield f'<Grid Name="{title}" GridType="Uniform"><Time Value="{time!r}"/>\n{mesh}'
        yield from (_attribute(name, file.shapes[name], index, nodes) for name in names)
        yield "</Grid>\n"
    yield "</Grid>\n"


def write_xdmf(path: Path, file: FieldRecord) -> None:
    """Describe what `file` holds so far: the fields on the interval, and Σ on the square."""
    squares = [name for name in file.shapes if name.startswith("covariance")]
    with replacing(path) as partial, partial.open("w") as out:
        out.write('<?xml version="1.0"?>\n<Xdmf Version="2.0"><Domain>\n')
        out.write(f'<Information Name="format_version" Value="{FORMAT_VERSION}"/>\n')
        out.writelines(_collection("interval", file, file.names, file.times))
        if file.snapshot_times and squares:
            out.writelines(_collection("square", file, squares, file.snapshot_times))
        out.write("</Domain></Xdmf>\n")


def write_for_meshio(folder: Path, file: FieldRecord) -> None:
    """The fields on the interval. meshio reads only whole datasets, so each row is made one."""
    (nodes,), rows = file.shapes["nodes"], len(file.times)
    with replacing(folder / ROWS_APART) as partial:
        write_rows_apart(partial, folder / FIELDS, file.names, rows)
    with replacing(folder / FOR_MESHIO) as partial, partial.open("w") as out:
        out.write('<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain>\n')
        out.write('<Grid Name="interval" GridType="Collection" CollectionType="Temporal">\n')
        for row, time in enumerate(file.times):
            out.write(f'<Grid GridType="Uniform"><Time Value="{time!r}"/>\n{_interval(nodes)}')
            for name in file.names:
                shape = file.shapes[name][1:]
                item = _dataset(f"{name}/{row}", shape, file=ROWS_APART)
                out.write(f"{_opening(name, shape, nodes)}{item}</Attribute>\n")
            out.write("</Grid>\n")
        out.write("</Grid></Domain></Xdmf>\n")
