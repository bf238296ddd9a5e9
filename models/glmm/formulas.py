"""A formula's terms and its design matrix, through formulaic."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Factor, Term

from ...core.errors import InputError
from .approximations.covariance import Array
from .expressions import Expression

MOST_COEFFICIENTS = 2000
MOST_DESIGN_VALUES = 500_000_000
_LONGEST_FORMULA = 5000
_MOST_TERMS = 10_000
# What formulaic, Python's parser and the transforms raise on text that they cannot follow.
_MISTAKES = (FormulaicError, SyntaxError, ValueError, TypeError, ArithmeticError, LookupError, RecursionError)


def check_width(what: str, coefficients: int, rows: int) -> None:
    """Refuse a design matrix that is too large, before it is made."""
    if coefficients > MOST_COEFFICIENTS or coefficients * rows > MOST_DESIGN_VALUES:
        raise InputError(
            f"{what} would need {coefficients:,} coefficients for {rows:,} rows. The limits are "
            f"{MOST_COEFFICIENTS:,} coefficients, and {MOST_DESIGN_VALUES:,} for the two multiplied. "
            "Merge some categories or, if they are identifiers, name their column in group=."
        )


class Terms:
    """A parsed formula. Its transforms learn from the first columns that `design` is given.

    Attributes
    ----------
    count : str or None
        The column before the ``~``.
    columns, categorical : list of str
        The columns that the terms read, and those of them that stand in ``C()``.
    """

    def __init__(self, formula: str) -> None:
        if not isinstance(formula, str) or len(formula) > _LONGEST_FORMULA:
            raise InputError(f"formula must be text of at most {_LONGEST_FORMULA:,} characters.")
        try:
            self.count, terms = _parse(formula)
            factors = {factor.expr: factor.eval_method for term in terms for factor in term.factors}
            self._factors = [
                Expression(text, is_name=method is Factor.EvalMethod.LOOKUP)
                for text, method in factors.items()
            ]
        except InputError:
            raise
        except _MISTAKES as error:
            hint = " The groups' effects need no term: name their column in group=." * ("|" in formula)
            raise InputError(f"The formula cannot be read: {str(error).splitlines()[0]}{hint}") from error
        self._terms = [[factor.expr for factor in term.factors] for term in terms]
        self.columns = list(dict.fromkeys(name for factor in self._factors for name in factor.columns))
        self.categorical = [name for factor in self._factors for name in factor.categorical]

    def design(self, columns: Mapping[str, Any], rows: int) -> tuple[Array, list[str]]:
        """Return X without its column of ones, and its columns' names."""
        values = {}
        for factor in self._factors:
            if not factor.columns:
                raise InputError(f"In the formula, {factor.text} uses no column.")
            try:
                values[factor.text] = factor(columns)
            except InputError:
                raise
            except _MISTAKES as error:
                raise InputError(f"In the formula, {factor.text} cannot be worked out: {error}") from error
        check_width(
            "The formula", sum(math.prod(_width(values[f]) for f in term) for term in self._terms), rows
        )
        # Each factor is only looked up, so formulaic evaluates nothing.
        terms = [Term([Factor(text, eval_method="lookup") for text in term]) for term in self._terms]
        spec = ModelSpec(Formula([Term([Factor("1", eval_method="literal")]), *terms]), na_action="ignore")
        values = {
            text: pd.Series(one) if isinstance(one, pd.Categorical) else one for text, one in values.items()
        }
        matrix: Any = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=values)
        return matrix.to_numpy(float)[:, 1:], [name.replace("[T.", "[") for name in matrix.columns[1:]]


def count_column(formula: str | None, count: str) -> str:
    """Return the column of counts, which a formula may name before its ``~``."""
    named = None if formula is None else Terms(formula).count
    if named is not None and count not in ("claims", named):
        raise InputError(f"The formula's count is {named!r}, but count= names {count!r}. Give one of them.")
    return named or count


def _parse(formula: str) -> tuple[str | None, list[Term]]:
    """Return the count's column, and the terms besides the intercept."""
    if _most_terms(DefaultFormulaParser().get_ast(formula)) > _MOST_TERMS:
        raise InputError(f"The formula expands to more than {_MOST_TERMS:,} terms.")
    parsed: Any = Formula(formula)
    left, right = getattr(parsed, "lhs", []), getattr(parsed, "rhs", parsed)
    if not (hasattr(right, "differentiate") and all(isinstance(term, Term) for term in (*left, *right))):
        raise ValueError("It has several parts.")
    named = [factor for term in left for factor in term.factors]
    if len(named) > 1 or any(factor.eval_method is not Factor.EvalMethod.LOOKUP for factor in named):
        raise InputError("Only the column of counts may stand before the formula's ~.")
    if "1" not in map(str, right):
        raise InputError("The model always has an intercept. Take the 0 or the -1 out of the formula.")
    return named[0].expr if named else None, [term for term in right if str(term) != "1"]


def _most_terms(node: Any) -> float:
    """Bound the terms that a formula expands to. A short one can ask for more than any machine holds."""
    if not isinstance(node, ASTNode):
        return 1
    sizes, symbol = [min(_most_terms(part), _MOST_TERMS + 1) for part in node.args], node.operator.symbol
    if symbol in ("**", "^"):
        return max(sizes[0], 2) ** min(float(str(node.args[1])), 20)
    return sum(sizes) + (0 if symbol in "+-~|" else math.prod(sizes))


def _width(values: Any) -> int:
    if isinstance(values, pd.Categorical):
        return len(values.categories)
    return len(values) if isinstance(values, dict) else math.prod(np.shape(values)[1:])
