"""What a run is made from: its case's keys, and the contents of its files and functions."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.digests import digest
from stiv_continuum.case.functions import sampled
from stiv_continuum.case.problem import Problem
from stiv_continuum.results.stored import StoredResult

MOST_SAMPLES = 65  # of a start's function, along each of its axes


def case_digest(case: CaseTables) -> str:
    """A short name for all its keys."""
    return hashlib.sha256(json.dumps(case.resolved(), sort_keys=True).encode()).hexdigest()[:12]


def inputs_of(problem: Problem) -> dict[str, Any]:
    """Those contents by dotted key, apart from the start."""
    case, found = problem.case, problem.contents()
    if case.mesh.file:
        found["mesh.file"] = digest(problem.given_vertices)
    if case.loading.kind == "function":
        found["loading.function"] = digest(problem.loading.survey(case.time.end)[1])
    return found


def start_inputs(problem: Problem) -> dict[str, str]:
    """The same of the start. A source that is gone is left out."""
    found, nodes = {}, problem.given_vertices
    x = nodes[:: nodes.size // MOST_SAMPLES + 1]
    for name, axes in {"folder": (), "mean": (x,), "covariance": (x[:, None], x)}.items():
        source = getattr(problem.case.initial, name, None)
        with contextlib.suppress(InputError, OSError):
            if callable(source):
                found[f"initial.{name}"] = digest(sampled(source, name, *axes))
            elif isinstance(source, str):
                found[f"initial.{name}"] = _of_file(source) if axes else _of_result(source)
    return found


def _of_file(path: str) -> str:
    with Path(path).open("rb") as file:
        return f"file {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _of_result(folder: str) -> str:
    """Its last state, so that the same run made again is the same start."""
    result = StoredResult.load(folder)
    result.require_rows()
    fields = [result.fields[name][-1] for name in ("mean", "strain_variance", "phase_fraction")]
    return digest(np.r_[*fields, *(result[name][-1] for name in ("time", "force", "energy"))])
