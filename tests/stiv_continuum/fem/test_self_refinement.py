"""At its defaults, the solver finds the steps and the cells that its outputs need."""

import numpy as np
import pytest
from support import example, gap, report

from stiv_continuum import Case, Solver, converge, run


def gaussian(**tables):
    return Case(model="continuum", check_hopping=False, **tables)


def test_the_force_of_a_sudden_start_does_not_depend_on_the_base_mesh():
    case = gaussian(
        springs=43,
        potential={"coefficients": [0, 0, -0.605, 0.041866, 0.3025]},
        bath={"drag": 0.753, "beta": 185.0},
        loading={"kind": "sine", "start": -1.226, "amplitude": 1.714, "period": 1.5371},
        time={"end": 0.2, "outputs": 8},
    )
    few, every = (run(case.replace({"mesh.cells": cells})) for cells in (4, 43))
    assert gap(few["force"], every["force"]) < 0.01


@pytest.mark.parametrize("springs", [85, 300])
def test_nor_does_the_work_after_kinks(springs):
    case = gaussian(
        springs=springs,
        potential={"k1": 2.86, "l1": 1.09, "k2": 2.2, "l2": 1.15},
        bath={"drag": 0.519, "beta": 32.3},
        device={"stiffness": 2.54},
        loading={"points": [[0, 2.803], [0.25088, 0.847], [0.36953, 0.672], [0.652, 0.672]]},
        time={"end": 0.652, "outputs": 30},
    )
    few, every = (run(case.replace({"mesh.cells": cells})) for cells in (4, springs))
    assert few.lost_work == pytest.approx(every.lost_work, rel=0.01)
    for name in ("force", "work", "heat"):
        assert gap(few[name], every[name]) < 0.01, name
    coarse = run(case.replace({"mesh.cells": 4, "mesh.refine": False}))
    assert coarse.summary["most_cells"] == 4


def test_the_small_curves_behind_a_linker():
    case = gaussian(
        units="spring",
        springs=6,
        unit_names={"force": "pN", "length": "nm", "time": "s"},
        potential={
            "length1": 1.0,
            "k1": 200.0,
            "length2": 3.5,
            "k2": 200.0,
            "transition_force": 12.0,
            "barrier_height": 60.0,
        },
        device={
            "linker": {"contour_length": 3500, "persistence_length": 50, "stretch_modulus": 1200}
        },
        bath={"drag": 2e-5, "temperature": 297.7},
        loading={"start": 3000.0, "rate": 1e6},
        time={"end": 1e-3},
    )
    usual, exact = run(case), run(case.replace({"model": "chain", "chain.method": "LSODA"}))
    for name in ("entropy", "dissipation", "phase_dissipation"):
        assert gap(usual[name], exact[name]) < 0.01, name


def test_the_driving_force_of_a_slow_wide_wall():
    case = example(
        "coupled-front", bath__drag=1.0, loading__rate=0.005, time__end=300.0, time__outputs=100
    )
    usual, fine = (
        run(case.replace(changes)).front_legs[0]["driving_force"]
        for changes in ({}, {"solver.tolerance": 2e-8})
    )
    report("driving force over that of a tolerance of 2e-8", usual / fine)
    assert usual == pytest.approx(fine, rel=0.1)


@pytest.mark.slow
def test_cells_do_not_pin_a_slow_wall():
    rate = 0.001
    result = run(
        gaussian(
            springs=100_000,
            potential={
                "length1": -1,
                "k1": 2,
                "length2": 1,
                "k2": 2,
                "transition_force": 0,
                "barrier_height": 0.4,
            },
            coupling={"stiffness": 0.0004},
            bath={"drag": 1.0, "beta": 1.0},
            loading={"start": -1.0, "rate": rate},
            time={"end": 1600.0, "outputs": [1000.0]},
        )
    )
    drag_on_the_switched_part = rate * (1.6**2 - 1) / 4
    assert np.diff(result["work"])[-1] == pytest.approx(drag_on_the_switched_part, rel=0.15)


@pytest.mark.slow
def test_a_blunted_cusp_keeps_the_work():
    case = gaussian(
        springs=1300,
        potential={"k1": 3.0, "l1": 0.75, "k2": 0.75, "l2": 1.25},
        coupling={"stiffness": 0.001},
        bath={"drag": 5.25, "beta": 2000.0},
        loading={"start": -0.75, "rate": 0.75},
        time={"end": 0.8, "outputs": 8},
    )
    assert run(case)["work"][-1] == pytest.approx(0.6500, rel=0.005)  # with the cusp kept


HARMONIC = {"potential": {"coefficients": [0, 0, 0.5]}, "loading": {"start": 0.0, "rate": 1.0}}


def test_to_observe_adds_no_note():
    case = gaussian(springs=8, bath={"drag": 1.0, "beta": 100.0}, time={"end": 1.0}, **HARMONIC)
    solver = Solver(case)
    for time in np.geomspace(1e-10, 1, 11).tolist():
        solver.advance(time)
        solver.observe()
    assert not solver.result().notes


@pytest.mark.parametrize(
    ("cells", "orders"), [([8, 16, 32, 64], 2), ([10, 20, 30, 40], 1), ([16, 20, 25, 31], 0)]
)
def test_an_order_is_right_or_left_out(cells, orders):
    case = gaussian(
        bath={"drag": 10.0, "beta": 1.0, "noise_length": 0},
        initial={"modes": [1e-3]},
        time={"end": 0.5, "outputs": 2},
        **HARMONIC,
    )
    rows = [row for row in converge(case, cells=cells)["errors"] if row["field"] == "strain"]
    found = [row["order"] for row in rows if row["order"] is not None]
    assert found == pytest.approx([1.0] * orders, abs=0.3)
