"""A result as labelled arrays."""

import json
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.polynomials import is_nodal
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import unit


def to_dataset(result: StoredResult) -> Any:
    """An `xarray.Dataset`. Its attributes are text, so that it can be written as netCDF."""
    try:
        import xarray
    except ImportError:
        raise InputError("to_xarray needs xarray: run `pip install xarray`") from None

    def variable(name: str, dimensions: tuple[str, ...], values: Any) -> Any:
        known = unit(name, result.unit_names)
        return xarray.Variable(dimensions, values, {"units": known} if known else {})

    data = {name: variable(name, ("time",), column) for name, column in result.timeseries.items()}
    for name, values in result.fields.items():
        data[name] = variable(name, ("time", "node" if is_nodal(name) else "point"), values)
    coordinates = {"time": data.pop("time"), "node": result.nodes, "point": result.points}
    coordinates["weight"] = "point", result.weights
    count = result.snapshot_times.size
    for name in (name for name in result.matrices if is_nodal(name) and count):
        squares = [result.snapshot(name, index) for index in range(count)]
        data[name] = variable(name, ("snapshot_time", "node", "other_node"), squares)
        coordinates["snapshot_time"] = variable("time", ("snapshot_time",), result.snapshot_times)
        coordinates["other_node"] = result.nodes
    case = result.summary["case"]
    words = {"model": case["model"], "status": result.status, "case": json.dumps(case)}
    words["notes"] = "\n".join(note.labelled for note in result.notes)
    return xarray.Dataset(data, coordinates, words)
