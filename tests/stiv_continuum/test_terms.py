"""A user's own physics, in the three models that take it."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
import ufl
from support import assert_close, assert_same, example, gap, order, report, stiv
from terms_reference import REFERENCE

from discrete_ref import GaussianChain, JumpEnsemble, Polynomial, Ramp, SpringChain, Terms
from stiv_continuum import Case, Code, InputError, Result, fit, run, sweep

QUARTIC = {"coefficients": [0.25, 0, -0.5, 0, 0.25]}


def reference_case(name, **changes):
    case = Case(**REFERENCE[name]["case"], check_hopping=False)
    return case.replace({key.replace("__", "."): value for key, value in changes.items()})


def worst_gap(result, name):
    found = {key: column[1:] for key, column in result.timeseries.items()}
    found["middle_variance"] = result.fields["strain_variance"][1:, result.springs // 2]
    expected = {key: values for key, values in REFERENCE[name].items() if key != "case"}
    return max(abs(found[k] - v).max() / (np.ptp(v) or abs(v[0])) for k, v in expected.items())


def codes(result):
    return {note.code for note in result.notes}


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize(("model", "allowed"), [("continuum", 2e-3), ("chain", 1e-5)])
def test_the_reference(name, model, allowed):
    result = run(reference_case(name, model=model))
    report(f"{name}, {model}", worst_gap(result, name))
    assert worst_gap(result, name) < allowed
    assert result.summary["energy_balance_error"] < 1e-4
    assert result.summary["second_law_error"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_reference_on_several_ranks(name, ranks):
    tables = REFERENCE[name]["case"] | {"solver": {"share_from": 1}, "check_hopping": False}
    Path("case.toml").write_text(tomli_w.dumps(tables))
    stiv("run", "case.toml", "--out=out", "--no-plot", ranks=ranks)
    result = Result.load("out")
    assert result.summary["sharing_ranks"] == ranks and worst_gap(result, name) < 2e-3


HARMONIC = Case(
    units="spring",
    springs=5,
    potential={"coefficients": [0, 0, 1.0]},
    coupling={"stiffness": 0.3},
    terms={
        "spring_energy": "0.4 * (1 + x * t) * (z - 0.5)**2",
        "substrate_energy": "0.2 * (1 + x) * (r - sin(2 * t))**2",
        "drag_factor": "0.5 + x",
        "temperature_factor": "1 + t",
        "internal_friction": 0.6,
    },
    bath={"drag": 1.0, "beta": 2.0},
    loading={"start": 0.5, "rate": 1.5},
    time={"end": 2.0, "outputs": 4},
    langevin={"paths": 20_000, "entropy_paths": 0},
)
DEVICES = {"length": {}, "force": {"kind": "force"}, "trap": {"stiffness": 1.5, "drag": 2.0}}


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES)
def test_langevin_agrees_where_the_gaussian_is_exact(device):
    case = HARMONIC.replace({"device": DEVICES[device], "solver.tolerance": 1e-6})
    continuum, chain, langevin = (
        run(case.replace({"model": model})) for model in ("continuum", "chain", "langevin")
    )
    assert_same(chain, continuum, 3e-4)
    assert continuum.summary["hopping_matters"] is False and not continuum.notes
    names = ("extension", "force", "work", "heat", "energy", "viscous_loss", "viscous_dissipation")
    pairs = [(chain[k], langevin[k], langevin[f"{k}_error"]) for k in names]
    for name in ("mean", "strain_variance", "stress"):
        pairs += [(chain.fields[name], langevin.fields[name], langevin.fields[f"{name}_error"])]
    pairs += [(chain.covariance(), langevin.covariance(), langevin.snapshot("covariance_error"))]
    worst = max((abs(a - b) / (error + 1e-12)).max() for a, b, error in pairs)
    report(f"Langevin with every term, {device}: standard errors", worst)
    assert worst < 4  # of about 150 numbers


def test_the_work_on_paths_with_friction_obeys_jarzynski():
    """So the noise of the dashpot that is pulled is in it. ΔA is that of harmonic springs."""
    terms = {"terms": {"internal_friction": 0.5, "spring_energy": "0.5 * t * z**2"}}
    changes = {"model": "langevin", "springs": 3, "coupling.stiffness": 0, "time.end": 1.0}
    changes |= {"loading.rate": 1.0, "langevin.keep_paths": True, "langevin.step": 1e-3}
    work = run(HARMONIC.replace(terms | changes)).snapshot("path_work")[:, 0]
    gained = 3 * 1.5**2 / 6 - 2 * 0.5**2 / 6 + 2 * np.log(3 / 2) / (2 * 2.0)
    factors = np.exp(-2.0 * (work - gained))
    assert factors.mean() == pytest.approx(1, abs=4 * factors.std() / np.sqrt(work.size))
    assert work.mean() > gained + 0.1


def test_the_lost_work_is_the_integral_of_the_dissipation_as_the_temperature_changes():
    result = run(HARMONIC.replace({"model": "chain", "time.outputs": 400}))
    assert result["temperature_factor"][-1] == 3
    integral = np.trapezoid(result["dissipation"], result["time"])
    assert result.lost_work == pytest.approx(integral, rel=1e-4)
    slow = {"terms": {"temperature_factor": "1 + t / 100"}, "time.end": 300.0, "loading.rate": 0.0}
    assert np.isnan(run(HARMONIC.replace(slow)).lost_work)


@pytest.mark.parametrize("model", ["continuum", "chain"])
@pytest.mark.parametrize("force", [-0.1, 0.3])
def test_a_term_that_the_potential_could_hold_gives_the_same_run(model, force):
    """The term's tilt makes the other well the likelier one at the first force."""
    tables = {"device": {"kind": "force"}, "loading": {"start": force, "rate": 0.05}}
    tables |= {"bath": {"drag": 1.0, "beta": 20.0}, "time": {"end": 1.0, "outputs": 3}}
    tables |= {"model": model, "mesh": {"cells": 5}, "solver": {"tolerance": 1e-8}}
    whole = Case(potential={"coefficients": [0.25, -0.2, -0.4, 0, 0.25], "barrier": 0.0}, **tables)
    split = Case(potential=QUARTIC, terms={"spring_energy": "0.1 * z**2 - 0.2 * z"}, **tables)
    first, second = (run(each.replace({"check_hopping": False})) for each in (whole, split))
    assert first["extension"][0] > 0.5
    assert_close(first, second, 2e-4)


def test_coarse_cells_take_terms_and_converge_to_the_springs():
    terms = dict(HARMONIC.terms) | {"internal_friction": 0.0, "spring_energy": "0.1 * x * z**4"}
    case = example("warm", terms=terms, springs=256, time__outputs=3, check_hopping=False)
    every, *coarse = (run(case.replace({"mesh.cells": cells})) for cells in (256, 8, 16, 32))
    for name in ("force", "heat", "entropy"):
        # At time 0 a wide last cell is set moving at once, and a single spring is not.
        errors = [gap(each[name][1:], every[name][1:]) for each in coarse]
        assert order([4, 2, 1], errors) == pytest.approx(2, abs=0.15) and errors[-1] < 3e-3, name
    with pytest.raises(InputError, match=r"internal_friction.*mesh\.cells = 256"):
        run(case.replace({"terms.internal_friction": 0.1}))


def friction_front(cells, force=0.1, gamma=2e-4, friction=2.0):
    width = np.sqrt(2 * gamma)
    return Case(
        potential=QUARTIC,
        coupling={"stiffness": gamma},
        terms={"internal_friction": friction, "drag_factor": 0},
        bath={"drag": 1e-9, "beta": 1.0, "noise_length": 0},
        device={"kind": "force"},
        loading={"start": force, "rate": 0.0},
        initial={
            "mean": lambda x: width * np.log(np.cosh((x - 0.8) / width) / np.cosh(0.8 / width))
        },
        mesh={"cells": cells},
        time={"end": 300.0, "outputs": 20},
        solver={"tolerance": 1e-6},
    )


def test_internal_friction_gives_the_exact_front():
    low, middle, high = np.sort(np.roots([1, 0, -1, -0.1]))
    speed = 3 * abs(middle) * np.sqrt(2e-4 / 2) / 2.0
    results = [run(friction_front(cells)) for cells in (128, 256, 512)]
    errors = [1 - each.front_speed / speed for each in results]
    report("the friction front's speed over the exact one", *(1 - np.array(errors)))
    assert order([4, 2, 1], errors) == pytest.approx(2, abs=0.1) and errors[-1] < 1.2e-3
    # The wall is a tanh of this steepness, and νv∫(∂ε/∂x)² dx is the jump in u − Fε.
    steepness = (high - low) / (2 * np.sqrt(2 * 2e-4))
    force = 2.0 * speed * (high - low) ** 2 * steepness / 3
    tilted = np.polynomial.Polynomial([0.25, -0.1, -0.5, 0, 0.25])
    assert force == pytest.approx(tilted(low) - tilted(high))
    (leg,) = results[-1].front_legs
    report("its driving force over the formula's", leg["driving_force"] / -force)
    assert leg["driving_force"] == pytest.approx(-force, rel=3e-3)
    assert leg["stress"] == pytest.approx(0.1, rel=1e-4)


def test_a_lattice_front_has_no_driving_force_with_a_term_in_its_springs():
    changes = {"mesh__cells": 8, "solver__tolerance": 1e-3, "check_hopping": False}
    result = run(example("front", terms={"spring_energy": "0.01 * x * z**2"}, **changes))
    assert result.front_legs[0]["driving_force"] is None and Code.NO_DRIVING_FORCE in codes(result)
    assert "equilibrium" not in result.curves


def test_wells_that_only_a_term_has_are_not_taken_for_one_phase():
    case = reference_case("friction", model="chain", potential={"coefficients": [0, 0, 0.5]})
    result = run(case.replace({"terms.spring_energy": "z**4 / 4 - z**2"}))
    assert Code.PHASES_OF_POTENTIAL in codes(result)


@pytest.mark.slow
def test_the_check_for_hopping_does_not_clear_what_it_cannot_judge():
    """Harmonic springs, whose masses hop over a washboard in a flow."""
    case = HARMONIC.replace({"springs": 3, "device.kind": "force", "coupling.stiffness": 0})
    case = case.replace(
        {"potential.coefficients": [0, 0, 0.02], "loading": {"start": 0, "rate": 0}}
    )
    case = case.replace({"terms": {"substrate_energy": "-2 * cos(2 * r) - tanh(t) * r"}})
    short = run(case.replace({"time.end": 300.0}))
    assert short.summary["hopping_matters"] is True and Code.HOPPING_MATTERS in codes(short)
    long = run(case.replace({"time.end": 1e7, "terms.points": 64}))
    assert long.summary["hopping_matters"] is None and Code.HOPPING_UNJUDGED in codes(long)


@pytest.mark.parametrize("model", ["continuum", "chain"])
def test_a_formula_that_the_points_miss_gets_a_doubt(model):
    case = HARMONIC.replace({"model": model, "time.end": 0.1, "check_hopping": False})
    case = case.replace({"terms": {"spring_energy": "0.002 * cos(12 * z)", "points": 4}})
    assert Code.TERM_UNRESOLVED in codes(run(case))
    assert Code.TERM_UNRESOLVED not in codes(run(case.replace({"terms.points": 48})))


@pytest.mark.slow
def test_too_few_points_are_reported_while_they_make_a_run_crawl(caplog):
    changes = {"springs": 3, "device.kind": "force", "coupling.stiffness": 0, "time.end": 300.0}
    changes |= {"potential.coefficients": [0, 0, 0.02], "loading": {"start": 0, "rate": 0}}
    changes |= {"terms": {"substrate_energy": "-2 * cos(2 * r) - tanh(t) * r"}}
    run(HARMONIC.replace(changes | {"check_hopping": False}))
    assert caplog.text.count("why the run is slow") == 1


def test_a_start_is_not_led_astray_by_too_few_points():
    """In a shallow washboard, the symmetric state is the one at rest."""
    changes = {"springs": 4, "potential.coefficients": [0, 0, 0.01], "coupling.stiffness": 0}
    changes |= {"bath.beta": 60.0, "loading": {"start": 0, "rate": 0}, "time.end": 1e-3}
    changes |= {"terms": {"substrate_energy": "-0.05 * cos(6 * r)"}, "check_hopping": False}
    result = run(HARMONIC.replace(changes))
    assert abs(result.fields["mean"][0]).max() < 1e-9 and Code.TERM_UNRESOLVED in codes(result)
    np.testing.assert_allclose(result.covariance(0)[2, 2] ** 0.5, 0.912588, rtol=1e-5)


@pytest.mark.parametrize("key", ["spring_energy", "substrate_energy", "drag_factor"])
def test_a_term_that_is_finer_than_the_mesh_gets_a_doubt(key):
    factor = {"spring_energy": "0.4 * z**2", "substrate_energy": "5 * r", "drag_factor": "9"}[key]
    case = HARMONIC.replace({"springs": 200, "time.end": 0.01, "check_hopping": False})
    case = case.replace({"terms": {key: f"1 + {factor} * exp(-((x - 0.53) / 0.03)**2)"}})
    assert Code.TERM_FINER_THAN_MESH in codes(run(case.replace({"mesh.cells": 8})))
    assert not codes(run(case.replace({"mesh.cells": 100})))


@pytest.mark.parametrize("degree", [2, 3])
def test_a_field_with_a_free_end_feels_all_of_its_substrate(degree):
    """Its strain at rest is 1 − x."""
    changes = {"mesh__cells": 3, "mesh__degree": degree, "bath__noise_length": 0, "time__end": 0.01}
    changes |= {"potential": {"coefficients": [0, 0, 0.5]}, "loading": {"start": 0, "rate": 0}}
    result = run(example("warm", device__kind="force", terms__substrate_energy="-r", **changes))
    np.testing.assert_allclose(result.at("strain", [0.1, 1.0]), [0.9, 0], atol=1e-9)


@pytest.mark.parametrize("model", ["continuum", "chain", "langevin"])
def test_a_sudden_switch_does_its_work_in_few_steps(model):
    """Each spring, of length 0.5, gains the energy z before it can move."""
    changes = {"model": model, "device.kind": "force", "loading": {"start": 1.0, "rate": 0}}
    changes |= {"terms": {"spring_energy": "z * (1 + tanh((t - 0.7331) / 1e-6)) / 2"}}
    result = run(HARMONIC.replace(changes | {"time.outputs": [0.73309, 0.73312], "time.end": 0.8}))
    allowed = 4 * result["work_error"][2] if model == "langevin" else 0.0
    assert result["work"][2] == pytest.approx(2.5, abs=1e-3 + allowed)
    assert result.summary["steps"] < 3000


def test_a_ramp_in_a_term_leaves_a_fixed_step_alone():
    changes = {"terms": {"temperature_factor": "1 + 2 * t"}, "solver.fixed_step": 0.02}
    result = run(HARMONIC.replace(changes | {"time.end": 1.0, "time.outputs": [1.0]}))
    assert result.summary["steps"] == 50


def test_langevin_takes_ordinary_steps_beside_a_steep_surface():
    changes = {"device.kind": "force", "loading": {"start": 1.0, "rate": -1.0}, "bath.beta": 100.0}
    changes |= {"terms": {"substrate_energy": "exp(-r / 0.05)"}, "langevin.paths": 500}
    chain, langevin = (run(HARMONIC.replace(changes | {"model": m})) for m in ("chain", "langevin"))
    assert langevin.summary["step"] > 1e-4 and gap(langevin["extension"], chain["extension"]) < 0.02


def test_hops_that_only_spread_the_masses_matter():
    changes = {"springs": 4, "potential.coefficients": [0, 0, 0.01], "coupling.stiffness": 0}
    changes |= {"bath.beta": 60.0, "loading": {"start": 0, "rate": 0}, "time.end": 600.0}
    changes |= {"terms": {"substrate_energy": "-0.05 * cos(6 * r)"}, "solver.tolerance": 1e-3}
    changes |= {"initial": {"mean": [0] * 5, "covariance": np.diag([0, 0.01, 0.01, 0.01, 0])}}
    result = run(HARMONIC.replace(changes))
    assert result.summary["hopping_matters"] is True and "spread" in result.notes[0]


def test_the_defaults_follow_the_terms():
    plain = example("warm").replace({"mesh.cells": 4})
    added = plain.replace({"terms.internal_friction": 0.1})
    assert (plain.solver.method, plain.solver.tolerance) == ("tensor", 2e-4)
    assert (added.solver.method, added.solver.tolerance) == ("petsc", 1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver.method": "tensor"}, r'"tensor" takes no \[terms\]'),
        ({"model": "langevin", "langevin.start": "boltzmann"}, "cannot sample an energy"),
        ({"terms.temperature_factor": "1 - t"}, "not above zero at t = 1"),
        ({"terms.spring_energy": "sqrt(z)"}, "not finite at z = -"),
        ({"terms.substrate_energy": "r / (t - 1)"}, "not finite at r = .*t = 1"),
        ({"terms.spring_energy": "-5 * z**2"}, "no state of rest"),
        ({"terms.spring_energy": "z * sqrt(t)"}, "rate of change that is not finite"),
        ({"terms.spring_energy": lambda z, t: ufl.conditional(t > 0.7, z, 0)}, "jumps at t = 0.7"),
        ({"terms.spring_enrgy": "z"}, r"did you mean terms\.spring_energy"),
        ({"bath.internal_friction": 1.0}, r"did you mean terms\.internal_friction"),
        ({"terms.drag_factor": [1]}, r"terms\.drag_factor is \[1\]: give text in quotes"),
        ({"parameters.a": "big"}, r"parameters\.a is 'big': give a number"),
        ({"terms.spring_energy": lambda z: np.sin(z)}, "use ufl.sin"),
        ({"terms.spring_energy": lambda z: abs(z)}, "kink or a jump in z"),
        ({"terms.drag_factor": lambda x, q: x}, "the argument 'q'"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        run(HARMONIC.replace(changes))


def test_the_other_classes_of_discrete_ref_refuse_terms():
    physics = {"springs": 4, "drag": 1, "beta": 1, "terms": Terms(internal_friction=1)}
    system = SpringChain(Polynomial(**QUARTIC), Ramp(-4, 1), **physics)
    for build in (GaussianChain, lambda system: JumpEnsemble(system, 1.0)):
        with pytest.raises(InputError, match="takes no terms"):
            build(system)


def test_a_parameter_that_no_term_uses_gets_a_doubt():
    (note,) = run(HARMONIC.replace({"model": "chain", "parameters.tapr": 1.0})).notes
    assert note.code is Code.KEY_IGNORED and note.doubts and "tapr" in note


@pytest.mark.parametrize("model", ["continuum", "chain", "langevin"])
def test_a_function_of_ufl_expressions_is_its_formula(model):
    def energy(strain, x, t, depth):
        return ufl.conditional(x > -1, depth * ufl.cosh(strain * t / 2), 7) + ufl.erf(0 * strain)

    case = HARMONIC.replace({"model": model, "langevin.paths": 64, "parameters.depth": 0.3})
    text = "depth * (exp(z * t / 2) + exp(-z * t / 2)) / 2"
    assert_same(
        *(run(case.replace({"terms.spring_energy": each})) for each in (text, energy)), 1e-6
    )


def test_a_defect_by_a_condition_is_a_second_type_of_spring():
    def defect(z, x):
        return ufl.conditional(ufl.And(x > 0.4, x <= 0.6), z**2, 0)

    by_term = HARMONIC.replace({"terms": {"spring_energy": defect}})
    types = {"sequence": "AABAA", "spring_types.b.coefficients": [0, 0, 2.0], "terms": None}
    assert_close(run(HARMONIC.replace(types)), run(by_term), 1e-4)


@pytest.mark.slow
def test_a_parameter_is_set_swept_and_fitted():
    terms = {"spring_energy": "taper * x * z**2", "internal_friction": 0.6}
    case = HARMONIC.replace({"terms": terms, "parameters.taper": 0.8, "time.outputs": 20})
    truth = run(case)
    Path("case.toml").write_text(tomli_w.dumps(case.resolved()))
    stiv("run", "case.toml", "--set=parameters.taper=0", "--out=out", "--no-plot")
    rows = sweep(case, "swept", {"parameters.taper": [0.0, 0.8]}, plot=False)
    assert [row["work"] for row in rows] == [Result.load("out")["work"][-1], truth["work"][-1]]
    assert rows[0]["work"] < rows[1]["work"]

    np.savetxt("curve.txt", np.c_[truth["time"], truth["extension"], truth["force"]])
    keys = "parameters.taper", "terms.internal_friction"
    found = fit(case.replace(dict(zip(keys, (0.3, 1.0), strict=True))), "curve.txt", keys, "fit")
    assert [found.parameters[key]["value"] for key in keys] == pytest.approx([0.8, 0.6], rel=2e-3)
    assert Case.load("fit/fitted.toml").terms.spring_energy == "taper * x * z**2"


def test_a_new_value_compiles_no_form(monkeypatch):
    import ffcx.codegeneration.jit

    case = HARMONIC.replace({"terms.spring_energy": "a * cos(2 * z)", "parameters.a": 0.1})
    case = case.replace({"time.end": 0.05, "check_hopping": False})
    first = run(case)
    monkeypatch.setattr(ffcx.codegeneration.jit, "_compile_objects", None)
    changes = {"parameters.a": 0.0, "terms.spring_energy": "a * cos(3 * z)", "springs": 7}
    changes |= {"terms.internal_friction": 0.0, "coupling.stiffness": 0.1, "device.kind": "force"}
    assert run(case.replace(changes))["work"][-1] != first["work"][-1]
