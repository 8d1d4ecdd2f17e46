"""One pass through every library that the package uses. `make test-lowest` runs it alone."""

from pathlib import Path

import meshio
import numpy as np
import openpyxl
import pytest
from support import command_line, stiv

from stiv_continuum import Case, Result, fit, run


def test_a_run_a_workbook_and_a_fit():
    meshio.write_points_cells(
        "m.vtu", [[0, 0, 0], [0.5, 0, 0], [1, 0, 0]], [("line", [[0, 1], [1, 2]])]
    )
    assert "pN" in stiv("run", *command_line("tweezers", mesh__file="m.vtu"), "--out=out")
    result, book = Result.load("out"), openpyxl.Workbook()
    book.active.append(["Time (ms)", "Distance (um)", "Force (pN)"])
    for row in np.c_[1e3 * result["time"], result["extension"] / 1e3, result["force"]].tolist():
        book.active.append(row)
    book.save("curve.xlsx")
    key = "potential.transition_force"
    found = fit(Case(**result.summary["case"]).replace({key: 11.5}), "curve.xlsx", key, "fit")
    assert found.parameters[key]["value"] == pytest.approx(12, abs=0.05)
    assert Case.load("fit/fitted.toml") == found.case and Path("fit/fit.png").exists()


@pytest.mark.parametrize("model", ["jumps", "langevin"])
def test_the_sampled_models(model):
    tables = {
        "potential": {"k1": 10.0, "l1": 1.0, "k2": 10.0, "l2": 1.0},
        "device": {"kind": "force"},
    }
    tables |= {"loading": {"start": 3.0, "rate": 0.0}, "time": {"end": 1.0, "outputs": 1}}
    case = Case(model=model, units="spring", springs=4, bath={"drag": 1.0, "beta": 1.0}, **tables)
    assert run(case)["extension"][-1] == pytest.approx(4 * 1.3, rel=0.02)
