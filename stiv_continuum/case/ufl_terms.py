"""A term that is a Python function of UFL expressions, as the tree that every model takes."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.terms.tree import ONE, ZERO, Node, call, number, symbol

MOST_NODES = 2000  # several times what the longest formula in a case file has
RANDOM = frozenset({"z", "r"})


def _where(test: Node, positive: Node, otherwise: Node) -> Node:
    return call("where", test, positive, otherwise)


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
    "Abs": lambda a: _where(a, a, -a),
    "MaxValue": lambda a, b: _where(a - b, a, b),
    "MinValue": lambda a, b: _where(a - b, b, a),
    "Conditional": _where,
    "GT": lambda a, b: a - b,
    "LT": lambda a, b: b - a,
    "GE": lambda a, b: _where(b - a, ZERO, ONE),
    "LE": lambda a, b: _where(a - b, ZERO, ONE),
    "AndCondition": lambda a, b: _where(a, b, ZERO),
    "OrCondition": lambda a, b: _where(a, ONE, b),
    "NotCondition": lambda a: _where(a, ZERO, ONE),
}


def traced(
    function: Callable[..., Any],
    key: str,
    variables: Sequence[str],
    parameters: Mapping[str, float],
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
    symbols = [ufl.Constant(domain) for _ in names]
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
    tree = found[expression]
    if any(n.operation == "where" and n.operands[0].symbols & RANDOM for n in tree.nodes):
        raise InputError(
            f"{key} has a kink or a jump in {variables[0]}, which Gauss–Hermite points cannot "
            "average: round it off, as with tanh, or put it into a table potential"
        )
    return tree


def _arguments(
    function: Callable[..., Any],
    key: str,
    variables: Sequence[str],
    parameters: Mapping[str, float],
) -> list[str]:
    """What each argument stands for. One with another name is the variable in its place."""
    names = []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name in variables or argument.name.lower() in parameters:
            names.append(argument.name.lower())
        elif argument.default is not argument.empty:
            break
        elif place < len(variables) and variables[place] not in names:
            names.append(variables[place])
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
    if kind not in _RULES:
        raise InputError(
            f"{key} holds UFL's {kind}: a term is one number, made of its own arguments by "
            "arithmetic, elementary functions and conditions. Give a value as one of [parameters]"
        )
    return _RULES[kind](*operands)
