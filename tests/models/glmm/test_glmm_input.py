import numpy as np
import pandas as pd
import pytest
from glmm_oracle import ragged_panel

from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.models import glmm

TABLE = ragged_panel()
BOTH = pytest.mark.parametrize("fit", [glmm.build, glmm.estimate])


def estimates(table, **kwargs):
    return get_group(glmm.estimate(table, **kwargs), "estimates")


def retimed(times):
    return TABLE.assign(date=pd.Series(times).take(TABLE["date"] - 1).array)


MONTHS = pd.date_range("2019-08-01", periods=10, freq="MS")


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (range(2001, 2011), 2011),
        (MONTHS, "2020-06-01"),
        (MONTHS + pd.offsets.MonthEnd(), "2020-06-30"),
        (MONTHS.to_period("M"), "2020-06-01"),
        (MONTHS.strftime("%Y-%m"), "2020-06-01"),
        (MONTHS.strftime("%Y%m").astype(int), "2020-06-01"),
        (MONTHS.strftime("%Y%m%d").astype(int), "2020-06-01"),
        (pd.period_range("2019Q3", periods=10, freq="Q").astype(str), "2022-01-01"),
        (pd.date_range("2011-04-01", periods=10, freq="YS-APR"), "2021-04-01"),
        (pd.date_range("2019-12-01", periods=10, freq="7D"), "2020-02-09"),
        (pd.date_range("2020-02-25", periods=10, tz="Asia/Jakarta"), "2020-03-06"),
    ],
)
def test_every_spelling_of_the_periods_gives_the_same_fit(times, following):
    idata = glmm.estimate(retimed(times))
    np.testing.assert_allclose(get_group(idata, "estimates")["rho"], estimates(TABLE)["rho"])
    (time,) = glmm.forecast_table(glmm.forecast(idata, draws=2), "time").index
    assert time == (pd.Timestamp(following) if isinstance(following, str) else following)


def test_freq_puts_scattered_dates_into_periods():
    table = retimed(MONTHS)
    table["date"] += pd.to_timedelta(table.index % 28, "D")
    np.testing.assert_allclose(estimates(table, step="M")["rho"], estimates(TABLE)["rho"])


def test_one_stray_date_does_not_turn_months_into_days_in_silence():
    table = retimed(MONTHS)
    table.loc[0, "date"] += pd.Timedelta(days=1)
    with pytest.warns(DataWarning, match="a period is taken to be one day"):
        glmm.estimate(table)


@BOTH
@pytest.mark.parametrize(
    ("times", "typo"),
    [(range(2001, 2011), 9999), (range(2001, 2011), 201), (MONTHS.strftime("%Y-%m-%d"), "2920-01-01")],
)
def test_a_mistyped_year_is_refused(fit, times, typo):
    table = retimed(times)
    table.loc[0, "date"] = typo
    with pytest.raises(InputError, match=r"Is a year mistyped\? If not, pass max_periods=\d+"):
        fit(table)


def test_max_periods_lifts_the_limit():
    table = retimed([*range(2001, 2010), 9999])
    idata = glmm.estimate(table, max_periods=7999)
    assert glmm.forecast_table(glmm.forecast(idata, draws=2), "time").index.tolist() == [10_000]
    with pytest.raises(InputError, match="max_periods=7999"):
        glmm.estimate(table, max_periods=7998)


def test_categories_are_compared_with_the_first():
    kind = np.array(["van", "car", "truck"])[TABLE.index % 3]
    table = TABLE.assign(kind=kind, truck=kind == "truck", van=kind == "van", code=10 - TABLE.index % 3)
    found = estimates(table, covariates=["kind"])
    assert found["covariate"].values.tolist() == ["kind[truck]", "kind[van]"]
    np.testing.assert_allclose(found["beta"], estimates(table, covariates=["truck", "van"])["beta"])
    coded = estimates(table, covariates="code", categorical="code")
    assert coded["covariate"].values.tolist() == ["code[9]", "code[10]"]
    table["kind"] = pd.Categorical(kind, ["van", "unused", "car", "truck"])
    assert estimates(table, covariates="kind")["covariate"].values.tolist() == ["kind[car]", "kind[truck]"]


def test_rows_without_information_are_left_out_with_a_warning():
    table = TABLE.astype({"claims": float})
    table.loc[3, "claims"] = np.nan
    table.loc[5, ["claims", "exposure"]] = 0
    with pytest.warns(DataWarning) as caught:
        found = estimates(table, exposure="exposure")
    assert [str(warning.message)[-6:] for warning in caught] == ["row 3.", "row 5."]
    assert found["fitted"].equals(estimates(TABLE.drop([3, 5]), exposure="exposure")["fitted"])


def changed(name, value):
    table = TABLE.astype({name: object})
    table.loc[4, name] = value
    return table


@BOTH
@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (
            TABLE.assign(z=1e6 * TABLE["x"] + 5),
            {"covariates": ["x", "exposure", "z"]},
            "'z' follows from 'x', so",
        ),
        (
            TABLE.assign(a=TABLE["region"], b=TABLE["region"] == "g2"),
            {"covariates": ["a", "b"]},
            r"'a\[g2\]'",
        ),
        (TABLE.assign(z=0.1), {"covariates": ["z"]}, "'z' is constant"),
        (TABLE.assign(z="car"), {"covariates": ["z"]}, "'z' has one category"),
        (TABLE, {"covariates": ["x", "x"]}, "named twice"),
        (TABLE, {"covariates": ["claims"]}, "cannot be a covariate"),
        (TABLE, {"covariates": ["exposur"]}, "did you mean 'exposure'"),
        (TABLE, {"categorical": ["x"]}, "not among the covariates"),
        (changed("x", "unknown"), {"covariates": ["x"]}, r"text among its numbers in row 4 \(unknown\)"),
        (changed("x", None), {"covariates": ["x"]}, "empty values in row 4"),
        (TABLE.assign(date=2020), {}, "The panel has a single period"),
        (TABLE.drop_duplicates("region"), {}, "Every group has a single period"),
        (changed("date", 1.5), {}, "fractional periods"),
        (changed("date", None), {}, "empty values in row 4"),
        (retimed([*range(202004, 202014)]), {}, "not months like"),
        (TABLE, {"freq": "M"}, "step is for dates"),
        (retimed(MONTHS), {"freq": "fortnight"}, "step must be one of"),
        (changed("claims", -1), {}, "negative counts"),
        (TABLE.assign(claims=0), {}, "no rate to estimate"),
        (TABLE.iloc[:0], {}, "no rate to estimate"),
        (changed("claims", 0), {"zero_truncated": True}, "start at 1"),
        (changed("exposure", 0), {"exposure": "exposure"}, "zero exposure beside claims"),
        (changed("exposure", -1), {"exposure": "exposure"}, "negative exposures"),
    ],
)
def test_bad_input_gets_a_clear_error(fit, table, arguments, message):
    with pytest.raises(InputError, match=message):
        fit(table, **arguments)
