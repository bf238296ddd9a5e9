import json
import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from glmm_oracle import ragged_panel

from claimzoo import analysis, data
from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.core.errors import DataWarning, InputError
from claimzoo.models import glmm

TABLE = ragged_panel(groups=12)
TABLE = TABLE.assign(
    kind=np.resize(["van", "bus", "car"], len(TABLE)), code=np.resize([3, 1, 20, 1], len(TABLE))
)
TABLE["sum insured"] = np.linspace(1, 9, len(TABLE))


def forecast_mean(idata, rows=None, **options):
    drawn = glmm.forecast(idata, rows, draws=20, random_seed=0, **options)
    return get_group(drawn, "predictions")["expected"].values


@pytest.mark.parametrize(
    "formula",
    [
        "kind * log(`sum insured`) + bs(x, df=5)",
        "cr(x, df=3, constraints='center') + C(code):scale(`sum insured`)",
        "(poly(x, 2) + kind)**2 + I(np.sqrt(`sum insured`) / 2 - 1)",
        "C(kind, contr.treatment('van')) + center(x):kind + cc(`sum insured`, df=3, constraints='center')",
    ],
)
def test_a_saved_formula_fits_and_forecasts_as_formulaics_own_columns_do(formula, tmp_path):
    # So few and so alike that nothing could be learnt from them, and of one category.
    new = TABLE.query("kind == 'car' and code == 1").head(2).assign(date=11)
    matrix = formulaic.model_matrix(formula, TABLE)
    with warnings.catch_warnings(action="ignore"):
        wide = [m.iloc[:, 1:] for m in (matrix, matrix.model_spec.get_model_matrix(new))]
    names = [f"c{k}" for k in range(wide[0].shape[1])]
    past, future = (t.join(m.set_axis(names, axis=1)) for t, m in zip((TABLE, new), wide, strict=True))
    plain = glmm.estimate(past, covariates=names)
    idata = data.load(data.save(glmm.estimate(TABLE, formula=f"claims ~ {formula}"), tmp_path / "fit.nc"))
    np.testing.assert_allclose(get_group(idata, "constant_data")["design"], wide[0], atol=1e-12)
    np.testing.assert_allclose(forecast_mean(idata, new), forecast_mean(plain, future), rtol=1e-6)


def test_coefficients_are_named_as_covariates_are_and_the_count_may_be_named():
    table = TABLE.rename(columns={"claims": "n"})
    model = glmm.build(table, formula="n ~ Kind * x + I(kind == 'van'):log(`sum insured`)")
    assert model.coords["covariate"][:4] == ("Kind[car]", "Kind[van]", "x", "Kind[car]:x")
    assert model["design"].get_value()[:, -1] @ (TABLE["kind"] != "van") == 0
    scores = analysis.backtest(
        glmm, table, formula="n ~ x", test=1, method="laplace", draws=20, progressbar=False
    )
    assert (
        scores.cells.query("level == 'total'")["observed"].iloc[0]
        == TABLE.query("date == 10")["claims"].sum()
    )


def test_time_in_a_formula_moves_on_in_a_forecast_of_periods():
    idata, last = glmm.estimate(TABLE, formula="kind:date + cr(date, df=2):x"), TABLE.query("date == 10")
    rows = pd.concat([last.assign(date=11), last.assign(date=12)])
    np.testing.assert_allclose(forecast_mean(idata, periods=2), forecast_mean(idata, rows))


def test_new_rows_that_a_formula_cannot_take_are_named():
    idata = glmm.estimate(TABLE, formula="log(`sum insured`) + bs(x, df=4) + kind")
    with pytest.raises(InputError, match=r"log\(`sum insured`\) has no finite value in row 0"):
        glmm.forecast(idata, TABLE.head(1).assign(**{"sum insured": 0}))
    with pytest.raises(InputError, match="unseen category"):
        glmm.forecast(idata, TABLE.assign(kind="tram"))
    with pytest.warns(DataWarning, match="end pieces are extended"):
        glmm.forecast(idata, TABLE.assign(x=TABLE["x"].max() + 0.1), draws=2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + xx", "no column 'xx'"),
        ("x - 1", "always has an intercept"),
        ("x + (1 | region)", "group="),
        ("x + offset(log(exposure))", "exposure="),
        ("lgo(x)", "did you mean 'log'"),
        ("log(claims) ~ x", "Only the column of counts"),
        ("x + claims", "cannot be a covariate"),
        ("log(kind)", "needs numbers"),
        ("I(kind == 'tram')", "none of the categories"),
        ("x + I(2 * x)", "collinear"),
        ("x +", "cannot be read"),
        ("bs(x, df=10**9)", "must be constants"),
        ("bs(x, df=1000000000)", "over 50 degrees"),
        ("I(x * 9**9**9)", "no finite value"),
        ("(a + b + c + d + e + f + g + h)**30", "more than 10,000 terms"),
        ("bs(x, df=50):cr(exposure, df=50)", "2,000 coefficients"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, message):
    with pytest.raises(InputError, match=message):
        glmm.estimate(TABLE, formula=formula)


def test_a_formula_goes_with_neither_covariates_nor_another_count():
    with pytest.raises(InputError, match="not both"):
        glmm.estimate(TABLE, formula="x", covariates="kind")
    with pytest.raises(InputError, match="Give one of them"):
        glmm.estimate(TABLE, formula="claims ~ x", count="code")


@pytest.mark.parametrize(
    "term",
    [
        "open('PATH', 'w')",
        "np.savetxt('PATH', x)",
        "{x.tofile('PATH')}",
        "I([open('PATH', 'w') for _ in x])",
        "bs(x, df=open('PATH', 'w'))",
        "C(x, contr.treatment(open('PATH', 'w')))",
        "I((lambda: open('PATH', 'w'))())",
        "`open('PATH', 'w')`",
        "exp(x)",
    ],
)
def test_the_formula_of_an_edited_fit_is_never_run(term, tmp_path):
    groups, mark = get_groups(glmm.estimate(TABLE, formula="x")), tmp_path / "mark"
    settings = json.loads(groups["constant_data"]["claimzoo_settings"].item())
    settings["layout"]["formula"] = term.replace("PATH", mark.as_posix())
    groups["constant_data"] = groups["constant_data"].assign_coords(claimzoo_settings=[json.dumps(settings)])
    idata = data.load(data.save(from_groups(groups), tmp_path / "fit.nc"))
    with pytest.raises(InputError, match="formula"):
        glmm.forecast(idata, TABLE)
    assert not mark.exists()


@pytest.mark.parametrize(
    "options", [{"covariates": "id", "categorical": "id"}, {"formula": "C(id)"}, {"formula": "C(a):C(b)"}]
)
def test_identifiers_are_refused_before_their_matrix_is_made(options):
    ids = np.arange(30_000)
    table = pd.DataFrame(
        {"region": ids % 7, "date": ids % 5, "claims": 1, "id": ids, "a": ids % 150, "b": ids // 200}
    )
    with pytest.raises(InputError, match="limits are 2,000 coefficients"):
        glmm.estimate(table, **options)


@pytest.mark.parametrize(
    ("options", "empty", "named"),
    [
        ({"covariates": ["x", "kind"]}, "kind == 'bus'", r"by kind\[bus\] have"),
        ({"formula": "kind * C(code)"}, "kind == 'bus' and code == 3", r"by kind\[bus\]:code\[3\] have"),
    ],
)
def test_a_base_category_without_claims_is_the_one_named(options, empty, named):
    with pytest.raises(InputError, match=named):
        glmm.estimate(TABLE.assign(claims=TABLE["claims"].mask(TABLE.eval(empty), 0)), **options)


def test_codes_that_differ_only_as_text_stay_apart_in_a_file(tmp_path):
    TABLE.assign(code=TABLE["code"].map({3: "1.1", 1: "1.10", 20: "2"})).to_csv(
        path := tmp_path / "t.csv", index=False
    )
    idata = glmm.estimate(path, formula="C(code)")
    assert get_group(idata, "estimates")["covariate"].values.tolist() == ["C(code)[1.10]", "C(code)[2]"]
    assert forecast_mean(idata, path).shape[-1] == len(TABLE)
