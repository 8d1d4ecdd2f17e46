"""Formulas are parsed, never run, and their derivatives and programs are right."""

import numpy as np
import pytest

from discrete_ref import InputError, Terms
from discrete_ref.compiled import kernel
from discrete_ref.terms.programs import Compiler, add_values

Z, X, T = np.linspace(0.2, 1.7, 8), 0.3, 0.7
FORMULAS = {
    "a * x * z**2 - 3": lambda z, x, t: 1.5 * x * z**2 - 3,
    "(z - t)**9 / a + z": lambda z, x, t: (z - t) ** 9 / 1.5 + z,
    "-z**2 + 2**-z**2": lambda z, x, t: -(z**2) + 2 ** -(z**2),
    "sin(pi*z) * COS(t*z) / exp(A*z)": lambda z, x, t: (
        np.sin(np.pi * z) * np.cos(t * z) / np.exp(1.5 * z)
    ),
    "log(1 + z) + tanh(z*t) * sqrt(z + x)": lambda z, x, t: (
        np.log(1 + z) + np.tanh(z * t) * np.sqrt(z + x)
    ),
    "z**a + (1 + t)**z\n + z**-3": lambda z, x, t: z**1.5 + (1 + t) ** z + z**-3,
}


def spring(text):
    return Terms(spring_energy=text, parameters={"a": 1.5}).spring


@kernel
def run_program(program, registers, out):
    add_values(program, 0, 0, 2.0, registers, out)


@pytest.mark.parametrize("text", FORMULAS)
def test_values_derivatives_and_programs(text):
    formula, exact, tiny = spring(text), FORMULAS[text], 1e-30j
    np.testing.assert_allclose(formula(Z, X, T), exact(Z, X, T), rtol=1e-13)
    np.testing.assert_allclose(formula.slope(Z, X, T), exact(Z + tiny, X, T).imag / 1e-30, 1e-12)
    np.testing.assert_allclose(formula.rate(Z, X, T), exact(Z, X, T + tiny).imag / 1e-30, 1e-12)
    compiler, out = Compiler(formula, np.array([X])), np.ones(Z.size)
    run_program(compiler.at(np.array([T])), np.tile(Z, (2 + len(compiler.code), 1)), out)
    np.testing.assert_allclose(out, 1 + 2 * exact(Z, X, T), rtol=1e-12)


def test_gaussian_averages():
    mean, variance, x = np.array([0.3]), np.array([0.2]), np.zeros(1)
    wave, power = spring("cos(3 * z)"), spring("z**6")
    fading = np.exp(-4.5 * 0.2) * np.array([-9 * np.cos(0.9), 27 * np.sin(0.9), 81 * np.cos(0.9)])
    np.testing.assert_allclose(wave.stiffnesses(mean, variance, x, 0, 16)[:, 0], fading, rtol=1e-9)
    exact = 0.3**6 + 15 * 0.3**4 * 0.2 + 45 * 0.3**2 * 0.2**2 + 15 * 0.2**3
    assert power.average(mean, variance, x, 0, power.exact_points) == pytest.approx(exact)
    assert wave.exact_points is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("aa * z", r"'aa' is unknown at character 1, in \"▸aa \* z\": did you mean a\?"),
        ("z + r", r"character 5, in \"z \+ ▸r\": this term is a formula in z, x, t"),
        ("z * T", "'T' is unknown"),
        ("z^2", r"character 2.*write \*\*"),
        ("2 z", "cannot be read at character"),
        ("z *", "cannot be read"),
        ("sin(z", "never closed at character 4"),
        ("z)", "never opened"),
        ("abs(z)", "no function 'abs'"),
        ("a(z)", r"write a \* "),
        ("sin()", "lacks its argument"),
        ("sin", r"write sin\(…\)"),
        ("z // 2", "not arithmetic"),
        ("z.real", "not arithmetic"),
        ("2j * z", "not arithmetic"),
        ("True * z", "not arithmetic"),
        ("z if x else t", "not arithmetic"),
        ("__import__('os').getcwd()", "has no meaning"),
        ("(lambda: z)()", "has no meaning"),
        ("", "is empty"),
        ("z + 1/0", "1/0 is not finite at character 5"),
        ("z * log(a - 2)", "not finite.*change a"),
        ("1e999 * z", "not finite"),
        ("9**9**9**9**9 * z", "not finite"),
        ("9" * 900, "not finite"),
        ("z+" * 500_000 + "z", "too long"),
        ("(" * 400 + "z" + ")" * 400, "too deep"),
        ("-" * 990 + "z", "too deep"),
        ("z+" * 400 + "z", "too deep"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_formula_is_refused_at_its_place(text, words):
    with pytest.raises(InputError, match=rf"^terms\.spring_energy.*{words}") as refusal:
        spring(text)
    assert len(str(refusal.value)) < 300


def test_the_deepest_formula_has_a_small_second_derivative():
    formula = spring("(" * 24 + "z" + "*z+t)**32" * 16 + ")" * 8)
    assert len(formula.slope.slope.tree.nodes) < 3000 and formula.exact_points is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"drag_factor": "0.5 - x"}, "is negative at x = 0.5"),
        ({"drag_factor": "0"}, "is zero, with no internal_friction"),
        ({"drag_factor": "1 / x"}, "not finite at x = 0"),
        ({"parameters": {"t": 1.0}}, "reserves that name"),
        ({"parameters": {"lambda": 1.0}}, "reserves that name"),
        ({"parameters": {"_outer": 1.0}}, "a letter first"),
    ],
)
def test_other_bad_terms(given, words):
    with pytest.raises(InputError, match=words):
        Terms(**given)
