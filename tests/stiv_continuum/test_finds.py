"""Cases that the net of random ones has found, each cut down to its cause."""

import numpy as np
import pytest

from stiv_continuum import Case, Code, InputError, run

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


def test_a_start_with_a_spring_on_its_barrier_is_refused_plainly():
    harmonic = {"k1": 8.7, "l1": -0.5, "k2": 8.7, "l2": 0.5}
    types = {"sequence": "AB", "spring_types": {"b": {"coefficients": 0.54 * QUARTIC}}}
    case = small(model="chain", potential=harmonic, loading={"start": 0.4, "rate": 1.0}, **types)
    with pytest.raises(InputError, match="no single-phase equilibrium"):
        run(case)
