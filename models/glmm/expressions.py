"""Working out one factor of a formula, such as ``log(deductible + 1)``, without running it as code.

A saved fit holds its formula, and may come from anyone. formulaic would hand each factor to Python's `eval`.
Here its syntax tree is walked instead, and only columns, constants, arithmetic and listed functions exist.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from ...core.errors import InputError, listing, suggestion, warn

MOST_DEGREES = 50
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ROW_BY_ROW = ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "sin", "cos", "floor", "ceil")
# Each function, and how many arguments it takes.
_PLAIN = {name: (getattr(np, name), 1) for name in _ROW_BY_ROW} | {
    "I": (np.positive, 1),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
# formulaic's transforms that learn from the fitted rows, and the defaults that differ here. A cubic spline
# that is not centred would be collinear with the intercept.
_LEARNING: dict[str, dict[str, Any]] = {"bs": {"extrapolation": "extend"}}
_LEARNING |= {name: {"constraints": "center"} for name in ("cr", "cs", "cc")}
_LEARNING |= {name: {} for name in ("poly", "center", "scale", "standardize")}
FUNCTIONS = (*_PLAIN, *_LEARNING, "C")


class Expression:
    """A factor. It remembers what its transforms learnt from the first columns that it was given.

    Attributes
    ----------
    columns : list of str
        Those that it reads.
    categorical : list of str
        The one that it declares to hold categories, if it is ``C(column)``.
    """

    def __init__(self, text: str, *, is_name: bool) -> None:
        self.text, self.columns, self.categorical = text, [], []
        self._quoted: dict[str, str] = {}
        self._learnt: dict[ast.AST, dict[str, Any]] = {}
        plain = re.sub(r"""("[^"]*"|'[^']*')|`([^`]*)`""", self._alias, text)
        self._tree = ast.Name(text) if is_name else ast.parse(plain.strip(), mode="eval").body
        self._check(self._tree)

    def _alias(self, match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        self._quoted[alias := f"_quoted_{len(self._quoted)}_"] = match[2]
        return f" {alias} "

    def _check(self, node: ast.AST) -> None:
        """Refuse what `_value` does not know, and note the columns."""
        parts: list[ast.expr] = []
        match node:
            case ast.Name(name):
                self.columns.append(self._quoted.get(name, name))
            case ast.Constant(int() | float() | str()) | ast.Attribute(ast.Name("np"), "pi"):
                pass
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
                type(sign) in _OPERATORS
            ):
                parts = [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                parts = [operand]
            case ast.Call(ast.Name("C"), [ast.Name() as column, *rest], []) if node is self._tree:
                self._base(rest)
                self._check(column)
                self.categorical = self.columns
            case ast.Call(ast.Name(name), [first, *rest], options) if name in _LEARNING:
                self._options(rest, options)
                parts = [first]
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), arguments, []) if (
                name in _PLAIN
            ):
                if len(parts := arguments) != _PLAIN[name][1]:
                    raise InputError(
                        f"In the formula, {name} takes {_PLAIN[name][1]} argument(s): {self.text}."
                    )
            case ast.Call(ast.Name("offset")):
                raise InputError("A formula takes no offset. Name the column, without its log, in exposure=.")
            case _:
                hint = suggestion(ast.unparse(node.func), FUNCTIONS) if isinstance(node, ast.Call) else ""
                raise InputError(
                    f"The formula cannot use {self.text!r}{hint}. It may use columns, arithmetic, "
                    f"comparisons and the functions {', '.join(FUNCTIONS)}. Put anything else in a column."
                )
        for part in parts:
            self._check(part)

    def _base(self, arguments: list[ast.expr]) -> Any:
        """Return the category that ``C(column, contr.treatment(base))`` compares the others with."""
        match arguments:
            case []:
                return None
            case [
                ast.Call(called, [ast.Constant(base)], [])
                | ast.Call(called, [], [ast.keyword(_, ast.Constant(base))])
            ]:
                if ast.unparse(called) in ("contr.treatment", "Treatment"):
                    return base
        raise InputError(
            f'In the formula, write C(column) or C(column, contr.treatment("base")), not {self.text}.'
        )

    def _options(
        self, arguments: list[ast.expr], options: list[ast.keyword]
    ) -> tuple[list[Any], dict[str, Any]]:
        try:
            placed = [ast.literal_eval(argument) for argument in arguments]
            named = {str(option.arg): ast.literal_eval(option.value) for option in options}
        except ValueError:
            raise InputError(f"In the formula, the options of {self.text} must be constants.") from None
        sizes = [*placed, named.get("df"), named.get("degree"), len(np.atleast_1d(named.get("knots", ())))]
        if any(isinstance(size, int | float) and not size <= MOST_DEGREES for size in sizes):
            raise InputError(
                f"In the formula, {self.text} has over {MOST_DEGREES} degrees of freedom or knots."
            )
        if any(name.startswith("_") for name in named):
            raise InputError(f"In the formula, {self.text} has an unknown option.")
        return placed, named

    def __call__(self, columns: Mapping[str, Any]) -> Any:
        """Return the factor's values, from columns that are arrays of floats or `pd.Categorical`."""
        with np.errstate(all="ignore"):  # the caller names the rows whose result is no number
            return self._value(self._tree, columns)

    def _value(self, node: ast.AST, columns: Mapping[str, Any]) -> Any:
        def numbers(*parts: ast.AST) -> list[Any]:
            values = [self._value(part, columns) for part in parts]
            if any(not isinstance(one, float | np.ndarray) or np.ndim(one) > 1 for one in values):
                raise InputError(f"In the formula, {self.text} needs numbers, not categories or a spline.")
            return values

        match node:
            case ast.Name(name):
                return columns[self._quoted.get(name, name)]
            case ast.Constant(value):
                return value if isinstance(value, str) else float(value)  # pyright: ignore[reportArgumentType]
            case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq() as sign], [ast.Constant(label)]) if (
                isinstance(values := self._value(left, columns), pd.Categorical)
            ):
                return 1.0 * _OPERATORS[type(sign)](values.codes, self._position(label, values))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return 1.0 * _OPERATORS[type(sign)](*numbers(left, right))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](*numbers(operand))
            case ast.Call(ast.Name("C"), [column, *rest]):
                values, base = self._value(column, columns), self._base(rest)
                first = values.categories[0 if base is None else self._position(base, values)]
                return values.reorder_categories([first, *values.categories.drop(first)])
            case ast.Call(ast.Name(name), [first, *rest], options) if name in _LEARNING:
                (values,), (placed, named) = numbers(first), self._options(rest, options)
                if undefined := np.count_nonzero(~np.isfinite(values)):
                    raise InputError(f"The term {self.text} has no finite value in {undefined:,} row(s).")
                state = self._learnt.setdefault(node, {})
                if name == "bs" and state and "extrapolation" not in named:
                    self._warn_if_outside(values, state["lower_bound"], state["upper_bound"])
                return TRANSFORMS[name](values, *placed, **_LEARNING[name] | named, _state=state)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments):
                return _PLAIN[name][0](*numbers(*arguments))
        return np.pi

    def _position(self, label: Any, values: pd.Categorical) -> int:
        known = values.categories.tolist()
        if str(label) not in known:
            raise InputError(
                f"In the formula, {self.text} names none of the categories {listing(known, 12)}."
            )
        return known.index(str(label))

    def _warn_if_outside(self, values: Any, lower: float, upper: float) -> None:
        if values.min() < lower or values.max() > upper:
            reached = values.min() if values.min() < lower else values.max()
            warn(
                f"{self.text} was fitted from {lower:g} to {upper:g}, and its end pieces are extended to "
                f"reach {reached:g}. cr() would go on in a straight line."
            )
