"""The jump model, and the recoil that it shares with the density."""

import signal

import numpy as np
import pytest
from hopping_reference import CYCLES
from scipy.integrate import cumulative_trapezoid
from scipy.stats import kstest
from support import assert_same, example, gap, report

from discrete_ref import Device, JumpEnsemble, PiecewiseLinear, Ramp, SpringChain, TwoState
from discrete_ref.jumps import rates
from discrete_ref.jumps.patterns import flip, group_of
from discrete_ref.physics.recoil import hop_mobility
from stiv_continuum import Case, InputError, Result, RunError, run, sweep

WELLS = TwoState(0, 30, 2, 30, transition_force=3, barrier_height=7)
FORCE = Device("force")


def cycle(name, **changes):
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Case(**CYCLES[name]["case"], model="jumps").replace({"time.outputs": 20} | dotted)


def chain(loading, springs, potential=WELLS, **others):
    return SpringChain(potential, loading, springs=springs, drag=1, beta=1, **others)


@pytest.mark.slow
@pytest.mark.parametrize("name", CYCLES)
def test_the_work_is_within_10_per_cent_of_langevins(name):
    result = run(cycle(name, jumps__paths=4000))
    report(f"jumps, {name}", ratio := result["work"][-1] / CYCLES[name]["work"])
    assert ratio == pytest.approx(1, abs=0.1) and not result.warnings


@pytest.mark.parametrize("name", [name for name in CYCLES if "coupled" not in name])
def test_the_density_is_within_10_per_cent_or_warns(name):
    result = run(cycle(name, model="density"))
    report(f"density, {name}", ratio := result["work"][-1] / CYCLES[name]["work"])
    assert ratio == pytest.approx(1, abs=0.2 if "length" in name else 0.1)
    assert any("One hop unloads" in note for note in result.warnings) is ("length" in name)


def test_the_recoil_of_a_long_chain():
    curvature = np.array([0.3, 3.0, 30.0, 300.0])
    found = hop_mobility(chain(Ramp(0, 0), 10**6), 3.0, 500_000, curvature, 30.0)
    np.testing.assert_allclose(found / 2, 2 * curvature / (30 + 2 * curvature), rtol=1e-3)


def test_switching_forces_follow_the_exact_first_passage_rate():
    """One spring under a force ramp. Its rate is one over the mean time to reach the far well."""
    wells, rate = TwoState(0, 60, 2, 60, transition_force=12, barrier_height=14), 1e-4
    system = chain(Ramp(12, rate), 1, wells, device=FORCE)
    ensemble = JumpEnsemble(system, 12 / rate, paths=4000, phase_fraction=0.0, keep_paths=True)
    ensemble.advance_to(12 / rate)
    hops = ensemble.switches
    first = hops["force"][np.unique(hops["path"], return_index=True)[1]]
    z, forces = np.linspace(-1.5, 2.2, 4001), np.linspace(12, 24, 400)
    tilted = wells.energy(z) - forces[:, None] * z
    waits = np.trapezoid(np.exp(tilted) * cumulative_trapezoid(np.exp(-tilted), z, initial=0), z)
    switched = -np.expm1(-cumulative_trapezoid(1 / waits, forces, initial=0) / rate)
    test = kstest(first, lambda force: np.interp(force, forces, switched))
    report("switching forces: Kolmogorov's distance and its chance", test.statistic, test.pvalue)
    assert first.size == 4000 and test.pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0.0, 1.0])
def test_a_slow_pull_is_the_exact_equilibrium(coupling):
    slow = {"loading": {"start": 2.0, "rate": 1e-6}, "time__end": 2e6, "springs": 8}
    case = cycle("force", coupling__stiffness=coupling, jumps__paths=400, **slow)
    hopped, exact = run(case), run(case.replace({"model": "equilibrium"}))
    scores = (hopped["extension"] - exact["extension"]) / hopped["extension_error"]
    report(
        f"slow limit, κ = {coupling}", gap(hopped["extension"], exact["extension"]), scores.std()
    )
    assert np.abs(scores).max() < 4 and gap(hopped["extension"], exact["extension"]) < 0.05
    assert hopped["work"][-1] == pytest.approx(exact["work"][-1], rel=0.01)
    for name in ("energy", "free_energy"):
        assert gap(hopped[name], exact[name]) < 0.06, name


@pytest.mark.parametrize("device", [{}, {"kind": "force"}, example("hairpin").device.model_dump()])
def test_detailed_balance_is_exact(device):
    from stiv_continuum.case.problem import Problem
    from stiv_continuum.models.system import given_system

    start = {"extension": 6.0, "force": 3.2, "trap": 350.0}[device.get("kind", "extension")]
    unequal = {"sequence": "AABABA", "springs": 6, "spring_types__B__k2": 20.0, "device": device}
    case = cycle("coupled-force", loading={"start": start, "rate": 0.0}, **unequal)
    ensemble = JumpEnsemble(given_system(Problem(case)), 1.0, paths=2)
    land, paths = ensemble._land, ensemble._paths

    def log_rate_and_energy(spring):
        found = np.zeros(land.moves.size)
        rates.find_rates(land, paths, 0, start, rates.Rates.allocate(land), found)
        group = group_of(land, paths.phases[0], spring)
        return np.log(found[group] / paths.weights[0, group]), paths.ledger["free_energy"][0]

    for spring in np.random.default_rng(0).integers(6, size=40):
        forward, before = log_rate_and_energy(spring)
        flip(land, paths, 0, spring, -1 if paths.phases[0, spring] else 1)
        back, after = log_rate_and_energy(spring)
        assert forward - back == pytest.approx(before - after, abs=1e-3)


@pytest.mark.slow
def test_crookss_relation():
    """The log ratio of the two histograms of work is β(W − ΔA)."""
    works, starts = [], []
    for seed, ends in enumerate(([1.0, 6.0], [6.0, 1.0])):
        system = chain(PiecewiseLinear([0, 300], ends), 4, coupling=1.0)
        ensemble = JumpEnsemble(system, 300, paths=20_000, seed=seed)
        before = ensemble.observe().scalars["free_energy"]
        ensemble.advance_to(300)
        paid = ensemble.conditions()["drag_per_spring"] * system.springs / system.beta
        works.append(ensemble.path_work - paid)
        starts.append(before)
    change = starts[1] - starts[0]
    edges = np.linspace(*np.quantile(np.r_[works[0], -works[1]], [0.15, 0.85]), 13)
    forward, back = (np.histogram(values, edges)[0] for values in (works[0], -works[1]))
    slope, offset = np.polyfit((edges[1:] + edges[:-1]) / 2, np.log(forward / back), 1)
    report("Crooks: slope, crossing, free energy", slope, -offset / slope, change)
    assert slope == pytest.approx(1, abs=0.05) and -offset / slope == pytest.approx(change, abs=0.1)


def test_a_lone_wall_moves_at_the_difference_of_its_rates():
    wells, count = TwoState(0, 100, 2, 100, transition_force=3, barrier_height=20), 2000
    system = chain(Ramp(3.4, 0), count, wells, device=FORCE, coupling=7.0)
    phases = np.where(np.arange(count) < count // 2, 1, 2)
    probe = JumpEnsemble(system, 1.0, paths=2, phases=phases)
    land, paths, found = probe._land, probe._paths, np.zeros(probe._land.moves.size)
    rates.find_rates(land, paths, 0, 3.4, rates.Rates.allocate(land), found)
    forward, back = (found[group_of(land, paths.phases[0], count // 2 + k)] for k in (-1, 0))
    assert forward / back == pytest.approx(np.exp(0.4 * 2), rel=1e-2)
    end = 20 / forward
    ensemble = JumpEnsemble(system, end, paths=2000, phases=phases)
    ensemble.advance_to(end)
    travel = np.argmax(ensemble.phases == 2, axis=1)
    travel = count // 2 - travel[np.count_nonzero(np.diff(ensemble.phases), axis=1) == 1]
    report("a lone wall: travel, expected", travel.mean(), (forward - back) * end, travel.size)
    assert travel.size > 1000
    assert abs(travel.mean() - (forward - back) * end) < 3 * travel.std() / travel.size**0.5
    assert travel.var() == pytest.approx((forward + back) * end, rel=0.1)


def test_threads_and_a_resume_change_nothing():
    case = cycle("coupled-trap", jumps={"paths": 50, "keep_paths": True, "threads": 1})
    whole = run(case, "whole", plot=False)
    case = case.replace({"jumps.threads": 3})
    with pytest.raises(RunError, match="SIGINT"):
        run(case, "out", progress=lambda done: done > 0.4 and signal.raise_signal(signal.SIGINT))
    assert_same(whole, run(case, "out", resume=True), 1e-12)
    hops = np.genfromtxt("out/switches.csv", delimiter=",", names=True)
    assert hops.dtype.names == ("path", "time", "spring", "to_phase", "force")
    np.testing.assert_array_equal(
        hops, np.genfromtxt("whole/switches.csv", delimiter=",", names=True)
    )
    assert (
        hops.size
        == whole.summary["steps"]
        == Result.load("out").snapshot("switching_forces")[1:].sum()
    )
    assert run(case.replace({"jumps.seed": 2}))["work"][-1] != whole["work"][-1]


def test_a_sweep_loses_more_work_at_a_higher_barrier():
    rows = sweep(cycle("trap-1"), "sweep", {"potential.barrier_height": [6.0, 8.0]}, plot=False)
    assert 0 < rows[0]["work"] < rows[1]["work"] / 1.5


def test_100_000_springs_follow_the_density():
    slow = {"loading__points": [[0, -1], [4e12, 9]], "time__end": 4e12, "springs": 100_000}
    case = cycle(
        "force", potential={"k1": 60.0, "l1": 1.0, "k2": 60.0, "l2": 1.0}, bath__beta=1.0, **slow
    )
    hopped, smooth = run(case.replace({"jumps.paths": 4})), run(case.replace({"model": "density"}))
    assert (
        np.ptp(hopped["extension"]) > 1.9e5 and gap(hopped["extension"], smooth["extension"]) < 0.03
    )


def test_the_creeping_front_is_measured():
    result = run(example("creep"))
    (leg,) = result.front_legs
    assert not any(note.doubts for note in result.notes)
    assert leg["end"] - leg["start"] > 2 and leg["from"] - leg["to"] > 0.8


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("force", {"potential__barrier_height": 2.0, "jumps__paths": 20}, "barrier is low"),
        ("length-8", {"loading__points": [[0, -0.8], [4, 20]], "time__end": 4.0}, "not slow"),
        ("coupled-force", {"coupling__stiffness": 6.0}, "wall costs"),
    ],
)
def test_it_warns_where_its_assumptions_fail(name, changes, words):
    assert words in " ".join(run(cycle(name, **changes)).warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loading": {"start": 3.0, "rate": 0.0}, "time__end": 1e15}, "near equilibrium"),
        ({"potential": {"k1": 1.0, "l1": 1.0, "k2": 1.0, "l2": -1.0}}, "two wells"),
        ({"initial": {"modes": [1.0]}}, "takes no initial"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        run(cycle("force", **changes))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["length-6", "coupled-length", "coupled-force", "coupled-trap"])
def test_the_check_for_hopping_asks_jumps_where_the_density_cannot_judge(name):
    result = run(cycle(name, model="continuum", check_hopping_seconds=6.0))
    assert abs(result["work"][-1] / CYCLES[name]["work"] - 1) > 0.25
    assert result.summary["hopping_matters"]
    assert "a short run with hopping" in result.warnings[0]
    assert 'Use model = "jumps"' in result.warnings[-1]


@pytest.mark.parametrize("name", ["length-stiff", "trap-4", "force", "coupled-trap"])
def test_the_area_of_the_loop_is_the_work(name):
    result = run(cycle(name, jumps__paths=1000, time__outputs=400))
    area = np.trapezoid(result["force"], result["extension" if name == "force" else "control"])
    assert result["viscous_loss"][-1] > 0.05 * result["work"][-1]
    assert area == pytest.approx(result["work"][-1], rel=0.02)


def test_it_warns_if_drag_decides_how_many_springs_hop():
    """Langevin's work is 6.7 ± 0.3, as the bead hardly follows the trap."""
    case = Case(
        model="jumps",
        units="spring",
        springs=2,
        potential={"k1": 127.0, "l1": 0.347, "k2": 5.6, "l2": 1.653},
        device={"stiffness": 0.587, "drag": 5.49},
        bath={"drag": 1.0, "beta": 1.0},
        loading={"points": [[0, -9.29], [3.53, 13.62], [7.06, -9.29], [7.84, -9.29]]},
        time={"end": 7.84, "outputs": 10},
    )
    result = run(case)
    assert result["work"][-1] > 2 * 6.7 and "hold many of them back" in result.warnings[0]
