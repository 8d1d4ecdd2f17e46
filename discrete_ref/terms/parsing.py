"""From the text of a formula to its tree. Python's parser reads it, and nothing is run."""

import ast
import difflib
import keyword
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NoReturn

from discrete_ref.errors import InputError
from discrete_ref.terms.profiles import Parameter, Profile
from discrete_ref.terms.tree import Node, absolute, call, greater, lesser, number, symbol

# Within these, a formula's second derivative has a few thousand operations at most.
MOST_CHARACTERS, MOST_DEPTH = 1000, 50
RESERVED = ("z", "r", "x", "t", "pi", "sin", "cos", "exp", "log", "tanh", "sqrt")
FUNCTIONS = (*RESERVED[5:], "atan", "erf", "abs", "min", "max")
"""The later ones may name a parameter too, as a bracket tells a call from a value."""
_OF_SEVERAL = {"min": lesser, "max": greater}
_OPERATORS = {
    ast.Add: Node.__add__,
    ast.Sub: Node.__sub__,
    ast.Mult: Node.__mul__,
    ast.Div: Node.__truediv__,
    ast.Pow: Node.__pow__,
}
_GRAMMAR = f"use numbers, names, + - * / **, round brackets, and {', '.join(FUNCTIONS)}"
_INSTEAD = {"^": "**", "−": "-", "×": "*", "·": "*", "²": "**2", "³": "**3", "π": "pi"}


def check_parameters(parameters: Iterable[str]) -> None:
    """Refuse a name that a formula could not hold."""
    for name in parameters:
        if name in RESERVED or keyword.iskeyword(name):
            raise InputError(f"parameters.{name}: a formula reserves that name, so choose another")
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise InputError(
                f"parameters.{name}: make a name of letters, digits and _, with a letter first"
            )


def parse(
    text: str, key: str, variables: Sequence[str], parameters: Mapping[str, Parameter]
) -> Node:
    """The formula of `key`. A parameter may be in any letter case, and stays a symbol."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{key} is too long: it has {len(text):,} characters, and a formula may have "
            f"{MOST_CHARACTERS:,}"
        )
    if not text.strip():
        raise InputError(f"{key} is empty: give a formula, or leave the key out")
    reader = _Reader(re.sub(r"\s", " ", text).strip(), key, variables, parameters)
    return reader.node(reader.syntax(), depth=1)


class _Reader:
    def __init__(
        self, text: str, key: str, variables: Sequence[str], parameters: Mapping[str, Parameter]
    ) -> None:
        self._text, self._key = text, key
        self._variables, self._parameters = variables, parameters
        self._constants = {k: v for k, v in parameters.items() if not isinstance(v, Profile)}

    def _refuse(self, column: int, fault: str, remedy: str) -> NoReturn:
        before, after = self._text[:column], self._text[column:]
        before = before if len(before) <= 30 else "…" + before[-30:]
        after = after if len(after) <= 30 else after[:30] + "…"
        shown = "".join(c if c.isprintable() else "?" for c in f"{before}▸{after}")
        raise InputError(f'{self._key}: {fault} at character {column + 1}, in "{shown}": {remedy}')

    def _refuse_depth(self, column: int) -> NoReturn:
        remedy = f"nest or chain at most {MOST_DEPTH} operations"
        self._refuse(column, "the formula is too deep", remedy)

    def syntax(self) -> ast.expr:
        if stray := re.search(r"[^A-Za-z0-9_ .,+\-*/()]", self._text):
            remedy = f"write {_INSTEAD[stray[0]]}" if stray[0] in _INSTEAD else _GRAMMAR
            self._refuse(stray.start(), f"{stray[0]!r} has no meaning", remedy)
        self._check_brackets()
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self._text, mode="eval").body
        except SyntaxError as error:
            column = error.offset - 1 if error.offset else len(self._text)
            remedy = "put an operator between any two values, and a value after each operator"
            self._refuse(column, "the formula cannot be read", remedy)
        except (RecursionError, MemoryError):
            self._refuse_depth(0)

    def _check_brackets(self) -> None:
        opened: list[int] = []
        for column, sign in enumerate(self._text):
            if sign == "(":
                opened.append(column)
                if len(opened) > MOST_DEPTH:
                    self._refuse_depth(column)
            elif sign == ")":
                if not opened:
                    self._refuse(column, "a bracket was never opened", "remove it, or add (")
                opened.pop()
        if opened:
            self._refuse(opened[-1], "a bracket is never closed", "add )")

    def node(self, part: ast.expr, depth: int) -> Node:
        if depth > MOST_DEPTH:
            self._refuse_depth(part.col_offset)
        node = self._translated(part, depth + 1)
        is_constant = node.symbols <= self._constants.keys()
        if is_constant and not math.isfinite(node.evaluate(self._constants)):
            source = self._text[part.col_offset : part.end_col_offset]
            remedy = f"change {', '.join(sorted(node.symbols)) or 'it'}"
            self._refuse(part.col_offset, f"{source[:30]} is not finite", remedy)
        return node

    def _translated(self, part: ast.expr, depth: int) -> Node:
        match part:
            case ast.Constant(value=value) if type(value) in (int, float):
                return number(float(str(value)))  # a huge whole number becomes ∞, with no error
            case ast.Name(id=name):
                return self._named(name, part.col_offset)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(part.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return -self.node(part.operand, depth)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                left, right = self.node(part.left, depth), self.node(part.right, depth)
                return _OPERATORS[type(operator)](left, right)
            case ast.Call(func=ast.Name(id=name)):
                return self._called(name, part, depth)
            case ast.Tuple():
                remedy = "write a decimal with a point, as in 0.5"
                self._refuse(part.elts[0].end_col_offset or 0, "a comma has no meaning", remedy)
        self._refuse(part.col_offset, "this is not arithmetic", _GRAMMAR)

    def _called(self, name: str, part: ast.Call, depth: int) -> Node:
        if name.lower() not in FUNCTIONS:
            is_value = name in self._variables or name.lower() in self._parameters
            remedy = f"write {name} * (…)" if is_value else f"use {', '.join(FUNCTIONS)}"
            self._refuse(part.col_offset, f"there is no function {name!r}", remedy)
        name, count = name.lower(), len(part.args)
        if part.keywords or (count < 2 if name in _OF_SEVERAL else count != 1):
            wanted = "two arguments or more" if name in _OF_SEVERAL else "one argument"
            fault = f"{name} takes {wanted}" if count else f"{name} lacks its argument"
            self._refuse(part.col_offset, fault, f"write {name}(…{', …' * (name in _OF_SEVERAL)})")
        arguments = [self.node(each, depth + count - 1) for each in part.args]
        if name in _OF_SEVERAL:
            return reduce(_OF_SEVERAL[name], arguments)
        return absolute(*arguments) if name == "abs" else call(name, *arguments)

    def _named(self, name: str, column: int) -> Node:
        if name in self._variables or name.lower() in self._parameters:
            return symbol(name.lower())
        if name.lower() == "pi":
            return number(math.pi)
        remedy = f"this term is a formula in {', '.join(self._variables)} and the [parameters]"
        if name.lower() in FUNCTIONS:
            remedy = f"write {name}(…)"
        elif near := difflib.get_close_matches(name.lower(), self._parameters, n=1):
            remedy = f"did you mean {near[0]}?"
        self._refuse(column, f"the name {name!r} is unknown", remedy)
