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


METHODS = [
    (name, method)
    for method in ("tensor", "petsc", "assembled")
    for name in REFERENCE
    if (name, method) != ("friction", "assembled")
]


@pytest.mark.parametrize("name", REFERENCE)
def test_the_chain_meets_the_reference(name):
    result = run(reference_case(name, model="chain"))
    report(f"{name}, chain", worst_gap(result, name))
    assert worst_gap(result, name) < 1e-5
    assert max(result.summary[f"{law}_error"] for law in ("energy_balance", "second_law")) < 1e-9


@pytest.mark.parametrize(
    ("name", "method"),
    [pytest.param(*each, marks=[pytest.mark.slow] * (each[1] == "assembled")) for each in METHODS],
)
def test_the_reference(name, method):
    result = run(reference_case(name, solver__method=method))
    report(f"{name}, {method}", worst_gap(result, name))
    assert worst_gap(result, name) < 2e-3
    assert result.summary["energy_balance_error"] < 1e-4


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_cases_obey_the_second_law(name):
    assert run(reference_case(name, solver__tolerance=1e-5)).summary["second_law_error"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "ranks"),
    [*((*each, 2) for each in METHODS), *((name, "tensor", 3) for name in REFERENCE)],
)
def test_the_reference_on_several_ranks(name, method, ranks):
    solver = {"method": method, "share_from": 1}
    Path("case.toml").write_text(
        tomli_w.dumps(REFERENCE[name]["case"] | {"solver": solver, "check_hopping": False})
    )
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
    case = example(
        "warm", terms=terms, springs=256, time__outputs=3, mesh__refine=False, check_hopping=False
    )
    every, *coarse = (run(case.replace({"mesh.cells": cells})) for cells in (256, 8, 16, 32))
    for name in ("force", "heat", "entropy"):
        errors = [gap(each[name], every[name]) for each in coarse]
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


@pytest.mark.slow
def test_the_check_for_hopping_does_not_clear_what_it_cannot_judge():
    """Harmonic springs, whose masses hop over a washboard in a flow."""
    case = HARMONIC.replace({"springs": 3, "device.kind": "force", "coupling.stiffness": 0})
    case = case.replace(
        {"potential.coefficients": [0, 0, 0.02], "loading": {"start": 0, "rate": 0}}
    )
    case = case.replace({"terms": {"substrate_energy": "-2 * cos(2 * r) - tanh(t) * r"}})
    case = case.replace({"model": "continuum"})
    short = run(case.replace({"time.end": 300.0}))
    assert short.summary["hopping_matters"] is True and Code.HOPPING_MATTERS in codes(short)
    long = run(case.replace({"time.end": 1e7}))
    assert long.summary["hopping_matters"] is None and Code.HOPPING_UNJUDGED in codes(long)


@pytest.mark.parametrize("model", ["continuum", "chain"])
@pytest.mark.parametrize("points", [None, 4, 64])
def test_a_ripple_far_finer_than_the_spread_changes_nothing(model, points):
    """Its average is exp(−30) of its size."""
    changes = {"model": model, "springs": 4, "coupling.stiffness": 0, "bath.beta": 0.5}
    plain = HARMONIC.replace(changes | {"terms": None, "check_hopping": False})
    rippled = plain.replace({"terms": {"spring_energy": "0.01 * cos(9 * z)", "points": points}})
    result = run(rippled)
    np.testing.assert_allclose(result.fields["strain_variance"], 0.75, rtol=1e-8)
    assert gap(result["force"], run(plain)["force"]) < 2e-4 and not result.notes


def test_a_start_is_not_led_astray_by_too_few_points():
    """In a shallow washboard, the symmetric state is the one at rest."""
    changes = {"springs": 4, "potential.coefficients": [0, 0, 0.01], "coupling.stiffness": 0}
    changes |= {"bath.beta": 60.0, "loading": {"start": 0, "rate": 0}, "time.end": 1e-3}
    changes |= {"terms": {"substrate_energy": "-0.05 * cos(6 * r)"}, "check_hopping": False}
    result = run(HARMONIC.replace(changes))
    assert abs(result.fields["mean"][0]).max() < 1e-9
    np.testing.assert_allclose(result.covariance(0)[2, 2] ** 0.5, 0.912588, rtol=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "terms",
    [
        {"spring_energy": "4 * z**2 * exp(-((x - 0.53) / 0.01)**2)"},
        {"spring_energy": "2 * z**2 * exp(-((x - 0.3 - t / 5) / 0.02)**2)"},
        {"substrate_energy": "30 * r * exp(-((x - 0.53) / 0.01)**2)"},
        {"substrate_energy": "0.05 * cos(60 * r)"},
        {"drag_factor": "1 + 200 * exp(-((x - 0.508) / 0.003)**2)"},
    ],
    ids=lambda terms: next(iter(terms.values())),
)
def test_the_run_places_its_cells_by_the_terms(terms, degree):
    harmonic = {"potential": {"coefficients": [0, 0, 0.5]}, "loading": {"start": 1.0, "rate": 0.5}}
    changes = {"springs": 256, "bath__beta": 20.0, "time__outputs": 3, "check_hopping": False}
    case = example("warm", terms=terms, mesh__degree=degree, mesh__cells=8, **harmonic, **changes)
    every, coarse = run(case.replace({"mesh": {"cells": 256, "degree": 1}})), run(case)
    assert 8 < coarse.summary["most_cells"] <= 256 and not codes(coarse)
    for name in ("force", "work", "viscous_dissipation"):
        assert abs(coarse[name] - every[name])[1:].max() < 0.01 * abs(every[name]).max(), name
    assert Code.TERM_FINER_THAN_MESH in codes(run(case.replace({"mesh.adaptive": False})))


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
    assert result.summary["hopping_matters"] is True and "spread" in result.notes[0].text


def test_terms_leave_the_defaults_alone_and_a_neutral_one_the_result():
    plain = example("front", springs=64, mesh__cells=8, time__end=2.0)
    neutral = plain.replace({"terms.drag_factor": "1"})
    assert neutral.solver == plain.solver
    first, second = run(plain), run(neutral)
    assert first.summary["steps"] == second.summary["steps"]
    assert_same(first, second, 1e-6)


@pytest.mark.parametrize("model", ["continuum", "chain", "langevin"])
@pytest.mark.parametrize("width", [0.05, 1e-6])
def test_a_short_kick_to_one_mass_is_found(model, width):
    """The push is much shorter than the mass's time to relax, so the work is J²/(η√(2π)w)."""
    kick = f"-{width**-0.5} * r * exp(-((t - 53.37) / {width})**2) * exp(-((x - 0.625) / 0.005)**2)"
    changes = {"model": model, "springs": 8, "coupling.stiffness": 0, "bath.beta": 1e4}
    changes |= {"potential.coefficients": [0, 0, 0.005], "loading": {"start": 0, "rate": 0}}
    changes |= {"terms": {"substrate_energy": kick}, "time.end": 100.0, "langevin.paths": 64}
    assert run(HARMONIC.replace(changes))["work"][-1] == pytest.approx((np.pi / 2) ** 0.5, rel=0.02)


def test_langevin_takes_its_step_from_a_short_stiff_pulse():
    changes = {"springs": 4, "coupling.stiffness": 0, "loading": {"start": 0, "rate": 0}}
    changes |= {"terms": {"spring_energy": "750 * z**2 * exp(-((t - 1.31) / 0.02)**2)"}}
    case = HARMONIC.replace(changes | {"langevin.paths": 512})
    chain, langevin = (run(case.replace({"model": model})) for model in ("chain", "langevin"))
    assert langevin["work"][-1] == pytest.approx(
        chain["work"][-1], abs=4 * langevin["work_error"][-1]
    )
    assert langevin["work_error"][-1] < 0.1 * chain["work"][-1]


@pytest.mark.parametrize("model", ["continuum", "chain"])
def test_a_kink_is_the_same_in_a_term_and_in_the_potential(model):
    case = HARMONIC.replace({"model": model, "terms": None, "solver.tolerance": 1e-6})
    cusp = case.replace({"potential": {"k1": 2.0, "l1": -0.5, "k2": 2.0, "l2": -0.5}})
    term = case.replace({"terms.spring_energy": "abs(z) + 0.25"})
    first, second = run(cusp), run(term)
    for name in ("force", "work", "heat", "energy", "dissipation"):
        assert gap(second[name], first[name]) < 1e-5, name


def test_terms_have_a_value_at_the_first_node_of_cubic_elements():
    changes = {"mesh__cells": 4, "mesh__degree": 3, "bath__noise_length": 0.1, "time__outputs": 2}
    terms = {"drag_factor": "1 + sqrt(x)", "substrate_energy": "sqrt(x) * r"}
    result = run(example("warm", terms=terms, **changes))
    assert result.nodes[0] == 0 and result.summary["energy_balance_error"] < 1e-4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver.method": "assembled"}, r'"assembled" takes no terms\.internal_friction'),
        ({"terms.substrate_energy": "2 * x"}, r"substrate_energy does not depend on r"),
        ({"terms.spring_energy": "-z**6"}, r"spring_energy, a spring's energy has no lower bound"),
        (
            {"terms.spring_energy": "1e-3 * t * x * z**3"},
            r"no lower bound as z shrinks at x = .*t =",
        ),
        ({"terms.spring_energy": "-exp(z)"}, r"no lower bound as z grows"),
        (
            {"terms.substrate_energy": "-1e-3 * r**4"},
            r"substrate_energy, the chain's energy has no",
        ),
        ({"terms.spring_energy": "1 / z**2"}, r"spring_energy"),
        ({"terms.spring_energy": lambda z, time: time * z**2}, "the argument 'time'"),
        ({"terms.spring_energy": lambda z, depht: depht * z**2}, "the argument 'depht'"),
        ({"terms.drag_factor": lambda t: 1 + t}, "the argument 't'"),
        ({"terms.spring_energy": lambda z, x: (x**2).dx(0) * z}, "a derivative along the chain"),
        ({"terms.spring_energy": lambda z: ufl.grad(z)[0] ** 2}, "a derivative along the chain"),
        ({"model": "langevin", "langevin.start": "boltzmann"}, "cannot sample terms.subs"),
        ({"terms.temperature_factor": "1 - t"}, "not above zero at t = 1"),
        ({"terms.spring_energy": "sqrt(z)"}, "not finite at z = -"),
        ({"terms.substrate_energy": "r / (t - 1)"}, "jumps at t = 1, or has a pole there"),
        ({"terms.spring_energy": "-5 * z**2"}, "no lower bound"),
        ({"terms.spring_energy": "z * sqrt(t)"}, "rate of change that is not finite"),
        ({"terms.spring_energy": lambda z, t: ufl.conditional(t > 0.7, z, 0)}, "jumps at t = 0.7"),
        ({"terms.spring_enrgy": "z"}, r"did you mean terms\.spring_energy"),
        ({"bath.internal_friction": 1.0}, r"did you mean terms\.internal_friction"),
        ({"terms.drag_factor": [1]}, r"terms\.drag_factor is \[1\]: give text in quotes"),
        ({"parameters.a": "big"}, r"parameters\.a is 'big': give a number"),
        ({"terms.spring_energy": lambda z: np.sin(z)}, "use ufl.sin"),
        ({"terms.spring_energy": "atan(1 / (z - 0.3))"}, "jumps in z.* z = 0.3"),
        ({"terms.spring_energy": lambda z: ufl.sign(z - 0.3)}, "jumps in z.* z = 0.3"),
        ({"terms.drag_factor": lambda x, q: x}, "the argument 'q'"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        run(HARMONIC.replace(changes))


def test_the_jump_model_refuses_terms():
    physics = {"springs": 4, "drag": 1, "beta": 1, "terms": Terms(internal_friction=1)}
    with pytest.raises(InputError, match="takes no terms"):
        JumpEnsemble(SpringChain(Polynomial(**QUARTIC), Ramp(-4, 1), **physics), 1.0)


def test_the_gradient_flow_holds_with_every_term():
    terms = Terms(**{key: value for key, value in HARMONIC.terms if value})
    system = SpringChain(Polynomial(**QUARTIC), Ramp(-4, 0), springs=4, drag=1, beta=3, terms=terms)
    chain = GaussianChain(system)
    chain.time, state = 0.4, (np.array([-0.8, -2.1, -2.7]), 0.1 * np.eye(3) + 0.03, -4.0)
    (velocity, rate), affinities = chain.rates(*state), chain.affinities(*state)
    moved = [
        chain.free_energy(state[0] + h * velocity, state[1] + h * rate, -4.0) for h in (1e-6, -1e-6)
    ]
    assert (moved[1] - moved[0]) / 2e-6 == pytest.approx(sum(chain.dissipation(*state)), rel=1e-7)
    precision = chain.precision(state[1])
    np.testing.assert_allclose(
        chain.apply_mobility(precision, affinities.precision), -precision @ rate @ precision
    )


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda z, x: ufl.sign(x - 0.2) * z, "abs(x - 0.2) / (x - 0.2) * z"),
        (lambda z, x: ufl.sin(ufl.asin(x / 2)) * z, "x / 2 * z"),
        (lambda z, x: ufl.cos(ufl.acos(x / 2)) * z, "x / 2 * z"),
        (lambda z, x: ufl.conditional(ufl.eq(x, 0.25), 0, x * z), "x * z"),
        (lambda z, x: ufl.conditional(ufl.ne(x, 0.25), x * z, 0), "x * z"),
        (lambda z: ufl.max_value(z, 0.2) + abs(z), "max(z, 0.2) + abs(z)"),
    ],
)
def test_ufl_has_its_elementary_functions_and_conditions(function, text):
    case = HARMONIC.replace({"model": "chain", "check_hopping": False, "time.end": 0.3})
    assert_same(
        *(run(case.replace({"terms.spring_energy": each})) for each in (text, function)), 1e-7
    )


def test_a_parameter_that_no_term_uses_is_refused():
    with pytest.raises(InputError, match=r"parameters\.tapr"):
        run(HARMONIC.replace({"model": "chain", "parameters.tapr": 1.0}))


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
    case = case.replace({"solver.tolerance": 2e-4})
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


def test_a_new_formula_compiles_no_form(monkeypatch):
    import ffcx.codegeneration.jit

    case = HARMONIC.replace({"terms.spring_energy": "a * cos(2 * z)", "parameters.a": 0.1})
    case = case.replace({"solver.method": "petsc", "time.end": 0.05, "check_hopping": False})
    first = run(case)
    monkeypatch.setattr(ffcx.codegeneration.jit, "_compile_objects", None)
    changes = {"terms.spring_energy": "a * tanh(3 * z)", "springs": 7}
    changes |= {"terms.internal_friction": 0.0, "coupling.stiffness": 0.1, "device.kind": "force"}
    assert run(case.replace(changes))["work"][-1] != first["work"][-1]
