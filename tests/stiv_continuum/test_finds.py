"""Cases that the net of random ones has found, each cut down to its cause."""

from types import SimpleNamespace

import numpy as np
import pytest

from stiv_continuum import Case, Code, InputError, RunError, run
from stiv_continuum.validity.laws import require_finite

QUARTIC = np.array([1.0, 0, -2.0, 0, 1.0])


def small(**tables):
    defaults = {
        "units": "spring",
        "potential": {"coefficients": 8 * QUARTIC},
        "bath": {"drag": 1.0, "beta": 1.0},
        "time": {"end": 1.0, "outputs": 2},
        "check_hopping": False,
    }
    return Case(**defaults | tables)


def test_jumps_say_why_they_have_no_entropy():
    types = {"sequence": "ABBA", "spring_types": {"b": {"coefficients": 6 * QUARTIC}}}
    pull = {"loading": {"start": -4.0, "rate": 4.0}, "coupling": {"stiffness": 1.0}}
    result = run(small(model="jumps", jumps={"paths": 20}, **types, **pull))
    assert np.isnan(result["entropy"]).all() and Code.NO_ENTROPY in {n.code for n in result.notes}


def test_a_start_with_a_spring_on_its_barrier_is_at_rest():
    harmonic = {"k1": 8.7, "l1": -0.5, "k2": 8.7, "l2": 0.5}
    types = {"sequence": "AB", "spring_types": {"b": {"coefficients": 0.54 * QUARTIC}}}
    case = small(model="chain", potential=harmonic, loading={"start": 0.4, "rate": 0.0}, **types)
    result = run(case)
    assert abs(result.fields["strain"][0, -1]) < 3**-0.5
    for name in ("strain", "strain_variance"):
        assert np.ptp(result.fields[name], axis=0).max() < 1e-7


def test_a_stiffness_implies_a_trap_by_every_route():
    plain = small(loading={"start": 0.0, "rate": 1.0}).replace({"bath.drag": 2.0})
    assert plain.replace({"device.stiffness": 3.0}).device.kind == "trap"
    held = plain.replace({"device.kind": "extension"})
    assert held.replace({"device.stiffness": 3.0}).device.kind == "extension"


def test_a_density_in_either_well_gets_its_share_of_the_barrier():
    """The start is so near the barrier that the point on it holds much of the probability."""
    forces = [
        run(small(model="density", springs=2, loading={"start": z, "rate": 0.0}, initial=well))
        for z, well in ((-0.7, {"well": 1}), (0.7, {"well": 2}))
    ]
    np.testing.assert_allclose(forces[0]["force"], -forces[1]["force"], rtol=0.01)


@pytest.mark.slow
def test_the_error_of_the_work_of_jumps_counts_the_noise_in_its_drag():
    """Drag takes most of this work, and the hops that cause it are few."""
    pull = {"device": {"kind": "force", "drag": 300.0}, "loading": {"start": -3.0, "rate": 0.06}}
    case = small(model="jumps", springs=6, time={"end": 100.0, "outputs": 1}, **pull)
    case = case.replace({"potential.coefficients": 3 * QUARTIC, "jumps.threads": 1})
    results = [run(case.replace({"jumps.paths": 50, "jumps.seed": seed})) for seed in range(48)]
    works, errors = np.transpose([(r["work"][-1], r["work_error"][-1]) for r in results])
    assert results[0].summary["viscous_loss_share"] > 0.8
    assert 0.5 < np.std(works, ddof=1) / errors.mean() < 1.7


def test_jumps_take_a_well_that_is_hardly_one():
    cusp = {"k1": 10.0, "l1": 0.96, "k2": 7.4, "l2": 1.04}
    types = {"sequence": "AAAAAB", "spring_types": {"b": {"coefficients": 0.39 * QUARTIC}}}
    pull = {"loading": {"start": 5.14, "rate": -6.46}, "coupling": {"stiffness": 0.33}}
    result = run(small(model="jumps", jumps={"paths": 20}, potential=cusp, **types, **pull))
    assert np.isfinite(result["work"]).all()
    assert any(note.doubts for note in result.notes)


def test_jumps_refuse_energies_whose_round_off_is_above_kt():
    case = small(model="jumps", loading={"start": 0.0, "rate": 1.0})
    with pytest.raises(InputError, match="check the units"):
        run(case.replace({"bath.beta": 1e20}))


def test_round_off_does_not_choose_which_springs_start_switched():
    wells = {"length1": 0.51, "k1": 186.0, "length2": 2.86, "k2": 669.0}
    potential = wells | {"transition_force": 91.0, "barrier_height": 47.0}
    types = {"sequence": "AAAAAAABBA", "spring_types": {"b": {"coefficients": 34.4 * QUARTIC}}}
    pull = {"loading": {"start": 15.76, "rate": 0.0}, "time": {"end": 1e-6, "outputs": 1}}
    for springs in ("AAAAAAABBA", "ABBAAAAAAAA"):
        case = small(potential=potential, **types | {"sequence": springs}, **pull)
        strain, chain = (
            run(case.replace({"model": model})).fields["strain"][0]
            for model in ("continuum", "chain")
        )
        np.testing.assert_allclose(strain, chain, rtol=1e-8)


def test_a_start_with_a_wall_is_noted_when_only_the_covariance_is_given():
    given = {"initial": {"modes": [0.01] * 7}, "coupling": {"stiffness": 5.0}}
    result = run(small(model="chain", springs=8, loading={"start": 0.0, "rate": 0.0}, **given))
    assert Code.STARTS_WITH_WALL in {note.code for note in result.notes}


def test_a_set_up_that_overflows_is_refused_in_plain_words():
    linker = {"contour_length": 7.0, "persistence_length": 0.8, "stretch_modulus": 800.0}
    pull = {"loading": {"start": -3e9, "rate": 1.0}, "device": {"linker": linker}}
    with pytest.raises(InputError, match="check their units"):
        run(small(model="jumps", springs=4, initial={"well": 1}, **pull))


def test_a_gap_in_a_field_fails_the_run():
    scalars = dict.fromkeys(("extension", "force", "work", "heat", "energy"), 0.0)
    simulation = SimpleNamespace(time=1.0, notes=list)
    require_finite((scalars, {"strain": np.ones(3)}), simulation)
    with pytest.raises(RunError, match="strain is not finite"):
        require_finite((scalars, {"strain": np.full(3, np.nan)}), simulation)


@pytest.mark.parametrize("model", ["continuum", "chain"])
def test_a_start_between_the_phases_is_doubted(model):
    for strain, unstable in ((-0.3, True), (-0.9, False)):
        pull = {"loading": {"start": 6 * strain, "rate": 0.1}, "bath": {"drag": 1.0, "beta": 5.0}}
        result = run(small(model=model, springs=6, **pull))
        assert (Code.UNSTABLE_START in {note.code for note in result.notes}) == unstable
