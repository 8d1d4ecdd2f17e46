"""Grids of runs, their averages, and figures for a paper."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import command_line, example, stiv

from stiv_continuum import Case, InputError, converge, run, sweep
from stiv_continuum.plots.convergence import to_its_error
from stiv_continuum.plots.sweeps import draw_sweep

SEED = "parameters.tilt.seed"
DISORDERED = Case(
    check_hopping=False,
    potential={"coefficients": [0, 0, 4, -6, 2]},
    terms={"spring_energy": "tilt * z"},
    parameters={"tilt": {"sd": 0.05}},
    bath={"drag": 8.0, "beta": 200.0},
    mesh={"cells": 12},
    solver={"tolerance": 1e-3},
    loading={"start": 0.0, "rate": 1.0},
    time={"end": 1.9, "outputs": 10},
)
STARTS = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def is_picture(path):
    return Path(path).read_bytes().startswith(STARTS[Path(path).suffix[1:]])


def test_a_grid_is_averaged_over_its_seeds():
    vary = {"bath.drag": [4.0, 8.0], SEED: np.arange(1, 4), "loading.rate": [1.0, 1.1]}
    rows = sweep(DISORDERED, "out", vary, grid=True, average=SEED, plot="svg")
    assert len(rows) == len({row["work"] for row in rows}) == 12
    stored = table("out/averages.csv")
    assert list(stored[0])[:3] == ["bath.drag", "loading.rate", "runs"] and len(stored) == 4
    for found, written in zip(rows.averages, stored, strict=True):
        own = [row for row in rows if all(row[key] == found[key] for key in rows.kept_keys)]
        for name in ("work", "main_velocity"):
            values = [row[name] for row in own]
            assert float(written[name]) == pytest.approx(np.mean(values))
            assert found[f"{name}_error"] == pytest.approx(np.std(values, ddof=1) / 3**0.5)
    assert is_picture("out/sweep.svg") and not Path("out/sweep.png").exists()
    speeds = rows.figure.axes[0]
    assert speeds.get_xlabel() == "drag η" and len(speeds.containers) == 2
    assert all(bars.has_yerr for bars in speeds.containers)
    assert pickle.loads(pickle.dumps(rows)).averages == rows.averages

    sweep(DISORDERED, "out", vary, grid=True)
    assert not {"averages.csv", "sweep.svg"} & {path.name for path in Path("out").iterdir()}


def test_a_failed_run_is_not_averaged_and_stays_in_view():
    vary = {"parameters.tilt.mean": [0.0, 0.1], "terms.spring_energy": ["tilt * z", "-tilt * z**6"]}
    rows = sweep(DISORDERED, "out", vary, grid=True, average="terms.spring_energy", plot=False)
    assert [(row["runs"], row["work_error"]) for row in rows.averages] == [(1, None)] * 2
    figure = draw_sweep(rows, list(vary), [], {}, None)
    assert "not finished" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_legs_that_go_different_ways_are_not_joined():
    figures = dict.fromkeys(["front_speed", "peak_force", "work", "heat"], 1.0)
    rows = [{"bath.drag": n, "main_velocity": v} | figures for n, v in enumerate([1, 2, -3, -4])]
    line = draw_sweep(rows, ["bath.drag"], [], {}, None).axes[0].containers[0][0]
    np.testing.assert_array_equal(line.get_ydata().astype(float), [1, 2, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "add --grid"),
        ({"grid": True, "average": "bath.beta"}, "not varied"),
        ({"plot": "doc"}, "pdf"),
    ],
)
def test_a_sweep_refuses(options, words):
    with pytest.raises(InputError, match=words):
        sweep(DISORDERED, "out", {"bath.drag": [4.0, 8.0], SEED: [1, 2, 3]}, **options)


@pytest.mark.slow
def test_two_ranks_give_the_same_averages():
    terms = {"terms__spring_energy": "tilt*z", "parameters__tilt__sd": 0.05, "model": "chain"}
    command = ["sweep", *command_line("warm", **terms), "--grid", "--vary=bath.drag=1,2"]
    command += [f"--vary={SEED}=1,2,3", f"--average={SEED}", "--format=pdf"]
    assert "averages.csv" in stiv(*command, "--out=one")
    stiv(*command, "--out=two", ranks=2)
    works = [[row["work"] for row in table(f"{out}/averages.csv")] for out in ("one", "two")]
    assert works[0] == works[1] and len(set(works[0])) == 2 and is_picture("two/sweep.pdf")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["pdf", "svg"])
def test_every_command_that_draws_takes_a_format(suffix):
    case, chosen = command_line("warm", model="chain", mesh__cells=4), f"--format={suffix}"
    stiv("run", *case, "--out=run", chosen)
    assert is_picture(f"run/report.{suffix}")
    Path(f"run/report.{suffix}").unlink()
    stiv("plot", "run", chosen)
    stiv("fronts", "run", chosen)
    stiv("compare", "run", "run/timeseries.csv", chosen)
    stiv("converge", *case, "--cells=4,8", "--out=study", chosen)
    stiv("fit", *case, "run/timeseries.csv", "--free=bath.drag", "--out=fit", chosen)
    stems = "run/report", "run/fronts", "comparison", "study/convergence", "study/errors", "fit/fit"
    assert all(is_picture(f"{stem}.{suffix}") for stem in stems)
    assert not list(Path().rglob("*.png"))


def test_a_study_shows_its_degrees_and_only_slopes_that_it_has():
    noisy = example("warm", bath__noise_length=0.05, time__end=0.2, check_hopping=False)
    noisy = noisy.replace({"potential": {"coefficients": [0, 0, 0.5, 0, 0.25]}})
    study = converge(noisy, cells=[4, 8, 16, 32], degrees=[1, 3])
    assert isinstance(study.figure, Figure)
    names = [text.get_text() for text in study.figure.axes[1].get_legend().get_texts()]
    assert [name[:9] for name in names] == ["degree 1:", "degree 3:"]
    assert not [text for axes in study.plot_errors().axes for text in axes.texts]
    smooth = converge(noisy.replace({"bath.noise_length": 0.0}), cells=[4, 8, 16, 32])
    assert "$h^2$" in {text.get_text() for axes in smooth.plot_errors().axes for text in axes.texts}


@pytest.mark.parametrize(
    ("value", "error"), [(1.23456789012, 3e-9), (-1234.56, 20.0), (1e-7, 1e-3)]
)
def test_a_value_is_rounded_by_less_than_its_error(value, error):
    assert abs(float(to_its_error(value, error).split(" ± ")[0]) - value) < error / 10


@pytest.mark.parametrize("changes", [{}, {"springs": 128, "parameters.tilt.correlation": 0.3}])
def test_the_report_fills_its_grid_and_its_legends_fit(changes):
    letters = "ABCDEFGHIJKL"
    types = {k: {"coefficients": [0, 0.001 * n, 4, -6, 2]} for n, k in enumerate(letters[1:])}
    lettered = {"sequence": letters, "spring_types": types, "terms": None, "parameters": {}}
    figure = run(DISORDERED.replace(changes or lettered)).plot()
    figure.draw_without_rendering()
    panels = [axes for axes in figure.axes if axes.get_title()]
    columns = len({round(axes.get_position().x0, 3) for axes in panels})
    assert len(panels) % columns == 0
    boxes = [axes.get_legend().get_window_extent() for axes in panels if axes.get_legend()]
    for index, box in enumerate(boxes):
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert not box.count_overlaps([*boxes[:index], *(axes.bbox for axes in panels)])
    (relation,) = (axes for axes in panels if axes.get_title() == "Kinetic relation")
    forces = np.concatenate(
        [line.get_ydata() for line in relation.lines if line.get_marker() == "."]
    )
    assert np.ptp(forces) > 0.5 * np.ptp(relation.get_ylim())
