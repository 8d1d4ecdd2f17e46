"""A term that is a Python function of UFL expressions, as the tree that every model takes."""

import inspect
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.terms.tree import ONE, ZERO, Node, absolute, call, greater, lesser, number, symbol

MOST_NODES = 2000  # several times what the longest formula in a case file has
_MEANINGS = {"z": "z", "r": "r", "x": "x", "t": "t", "time": "t", "tau": "t"}


def _where(test: Node, positive: Node, otherwise: Node) -> Node:
    return call("where", test, positive, otherwise)


def _arcsine(a: Node) -> Node:
    return call("atan", a / call("sqrt", ONE - a * a))


def _differ(a: Node, b: Node) -> Node:
    return absolute(a - b)


def _of(name: str) -> Callable[[Node], Node]:
    return lambda a: call(name, a)


# By the name of UFL's class. A condition becomes a value that is above zero where it holds.
_RULES: dict[str, Callable[..., Node]] = {
    "Sum": Node.__add__,
    "Product": Node.__mul__,
    "Division": Node.__truediv__,
    "Power": Node.__pow__,
    "Ln": _of("log"),
    **{name: _of(name.lower()) for name in ("Sin", "Cos", "Exp", "Tanh", "Sqrt", "Atan", "Erf")},
    "Tan": lambda a: call("sin", a) / call("cos", a),
    "Sinh": lambda a: (call("exp", a) - call("exp", -a)) / number(2),
    "Cosh": lambda a: (call("exp", a) + call("exp", -a)) / number(2),
    "Asin": _arcsine,
    "Acos": lambda a: number(math.pi / 2) - _arcsine(a),
    "Abs": absolute,
    "MaxValue": greater,
    "MinValue": lesser,
    "Conditional": _where,
    "GT": lambda a, b: a - b,
    "LT": lambda a, b: b - a,
    "GE": lambda a, b: _where(b - a, ZERO, ONE),
    "LE": lambda a, b: _where(a - b, ZERO, ONE),
    "EQ": lambda a, b: _where(_differ(a, b), ZERO, ONE),
    "NE": _differ,
    "AndCondition": lambda a, b: _where(a, b, ZERO),
    "OrCondition": lambda a, b: _where(a, ONE, b),
    "NotCondition": lambda a: _where(a, ZERO, ONE),
}


def traced(
    function: Callable[..., Any],
    key: str,
    variables: Sequence[str],
    parameters: Collection[str],
) -> Node:
    """Call `function` once, on symbols."""
    try:
        import basix.ufl
        import ufl
    except ImportError:
        raise InputError(f"{key} is a function, which needs UFL: give a formula as text") from None
    from ufl.algorithms import expand_derivatives
    from ufl.corealg.traversal import unique_post_traversal

    domain = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    names = _arguments(function, key, variables, parameters)
    # UFL would take the derivative of a constant along the chain as zero, unseen.
    fields = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", "interval", 3))
    symbols = [
        ufl.Coefficient(fields) if name in ("z", "r", "x") else ufl.Constant(domain)
        for name in names
    ]
    try:
        expression = expand_derivatives(ufl.as_ufl(function(*symbols)))
    except Exception as error:
        raise InputError(
            f"{key} failed on UFL expressions ({type(error).__name__}: {error}): it must return "
            "one, so use ufl.sin and the like, and no NumPy or if"
        ) from error
    found = {constant: symbol(name) for constant, name in zip(symbols, names, strict=True)}
    for part in unique_post_traversal(expression):
        if len(found) > MOST_NODES:
            raise InputError(f"{key} is too long: it may have {MOST_NODES:,} operations")
        if part not in found:
            found[part] = _translated(part, [found[each] for each in part.ufl_operands], key)
    return found[expression]


def _arguments(
    function: Callable[..., Any],
    key: str,
    variables: Sequence[str],
    parameters: Collection[str],
) -> list[str]:
    """What each argument stands for.

    One with another name is the variable in its place, unless its name means another, or it could
    be either x or t.
    """
    names, arguments = [], inspect.signature(function).parameters.values()
    unnamed = [each for each in arguments if each.name.lower() not in parameters]
    lists_all = sum(each.default is each.empty for each in unnamed) == len(variables)
    for place, argument in enumerate(arguments):
        meant = variables[place] if place < len(variables) and (lists_all or not place) else None
        said = _MEANINGS.get(argument.name.lower(), meant)
        if argument.name in variables or argument.name.lower() in parameters:
            names.append(argument.name.lower())
        elif argument.default is not argument.empty:
            break
        elif meant and meant not in names and (said == meant or {said, meant} == {"z", "r"}):
            names.append(meant)
        else:
            raise InputError(
                f"{key} has the argument {argument.name!r}: it may take {', '.join(variables)}, "
                "and then any of the [parameters] by name"
            )
    if len(set(names)) < len(names):
        raise InputError(f"{key}: name its arguments {', '.join(variables)}, or after [parameters]")
    return names


def _translated(part: Any, operands: list[Node], key: str) -> Node:
    kind = type(part).__name__
    if kind in ("FloatValue", "IntValue", "Zero") and not part.ufl_shape:
        return number(float(part))
    if kind == "Label":
        return ZERO
    if kind == "Variable":
        return operands[0]
    if kind in ("Grad", "MultiIndex"):
        raise InputError(f"{key} holds a derivative along the chain, or a vector: write it out")
    if kind not in _RULES:
        raise InputError(
            f"{key} holds UFL's {kind}: a term is one number, made of its own arguments by "
            "arithmetic, elementary functions and conditions. Give a value as one of [parameters]"
        )
    return _RULES[kind](*operands)
