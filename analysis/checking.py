"""Whether any model's fit has converged, and whether it could have produced its own data."""

import numpy as np
import pandas as pd

from ..core.arguments import check_whole
from ..core.compat import InferenceData
from ..core.errors import InputError
from ..core.verdict import Check
from ..models.checks import judge
from ..models.draws import RandomSeed, fitted_group, is_estimate
from ..samplers.diagnostics import convergence_checks
from .tables import MODELS, model_of
from .wording import number

_COLUMNS = ["passed", "observed", "expected", "lower", "upper", "p_value", "measure", "meaning", "advice"]
_FEWEST_DRAWS = 200
_UNCHECKED = Check(
    "enough data",
    passed=False,
    measure="predictive checks that the data allow",
    meaning="There are too few data to check whether the model suits them.",
    advice="Add data, or treat the result as an assumption.",
    observed=0,
    lower=1,
    upper=np.inf,
)


def check(idata: InferenceData, *, draws: int = 1000, random_seed: RandomSeed = 0) -> pd.DataFrame:
    """Check that a fit has converged, and that data replicated from it look like the real ones.

    Each predictive check takes a statistic that the model could get wrong, such as the number of zeros, and
    compares the data's value with those of the replicates. A fit of the right form fails one or more of them
    about one time in twenty, or less. No check can show that the future will be like the past.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit of any claimzoo model, or the result of its `estimate`.
    draws : int
        The most replicates to make, at least 200. Large data get fewer.
    random_seed : int or numpy.random.Generator, optional
        It is fixed by default, so that one fit has one verdict.

    Returns
    -------
    pandas.DataFrame
        One row a `check`, with the boolean `passed`. `measure` names the statistic, `observed` is its value,
        `expected` is the replicates' median, and values from `lower` to `upper` pass. `p_value` is the chance
        of so extreme a value under the model. `meaning` says what a failure shows, and `advice` what to try.

    Examples
    --------
    >>> checks = analysis.check(triangle.estimate(data.example_triangle()))
    >>> checks.loc[~checks["passed"], "advice"]
    """
    fitted_group(idata)
    draws = check_whole("draws", draws, least=_FEWEST_DRAWS)
    own = MODELS[model_of(idata)].checks
    if is_estimate(idata):
        rows = own.search_checks(idata) if hasattr(own, "search_checks") else []
    else:
        rows = convergence_checks(idata)
    try:
        rows += judge(own.discrepancies(idata, draws, np.random.default_rng(random_seed))) or [_UNCHECKED]
    except InputError as error:  # such as a fit that was cut down, which may still forecast
        rows.append(_UNCHECKED._replace(meaning="The fit's data cannot be replicated.", advice=str(error)))
    table = pd.DataFrame(rows, columns=list(Check._fields)).set_index("name").rename_axis("check")
    return table[_COLUMNS].astype({"passed": bool} | dict.fromkeys(_COLUMNS[1:6], float))


def failures(checks: pd.DataFrame) -> list[str]:
    """Put each failed row of `check` in words: what is wrong, the evidence, and what to try."""
    sentences = []
    for _, row in checks[~checks["passed"]].iterrows():
        evidence = ""
        if not np.isnan(row["p_value"]):
            evidence = (
                f" The {row['measure']} is {number(row['observed'])}, where the model expects about "
                f"{number(row['expected'])}."
            )
        sentences.append(f"{row['meaning']}{evidence} {row['advice']}")
    return sentences
