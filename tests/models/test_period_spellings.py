"""One table of spellings, through every model, the back-test and the command. pandas supplies the truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from claimzoo import analysis, data
from claimzoo.analysis.backtesting import job
from claimzoo.core.compat import get_group
from claimzoo.models import glmm, hmm, hurdle, storms

# Each run crosses a new year: 1999 to 2000, or a week 53.
STARTS = {
    "year": pd.date_range("1996", periods=8, freq="YS"),
    "half": pd.date_range("1997-07", periods=8, freq="6MS"),
    "quarter": pd.date_range("1998-07", periods=8, freq="QS"),
    "month": pd.date_range("1999-09", periods=8, freq="MS"),
    "week": pd.date_range("2020-12-07", periods=8, freq="7D"),
}
SPELLINGS = {
    "year": ["{Y}", "AY {Y}", "FY{Y}", "{Y}/{n}", "{Y}-{n}", "{Y}/{N}", "FY{y}/{n}", "FY {Y}-{n}", "{date}"],
    "half": ["{Y}H{p}", "H{p} {Y}", "{Y}-S{p}", "{p}H{y}"],
    "quarter": ["{Y}Q{p}", "Q{p} {Y}", "Q{p}-{y}", "{p}Q{y}", "{Y}-T{p}", "{Y}{p}"],
    "month": ["{Y}-{pp}", "{Y}{pp}", "{Y}M{pp}", "{pp}/{Y}", "{mon}-{y}", "{monat} {Y}", "{date}"],
    "week": ["{Y}-W{pp}", "{Y}W{pp}", "KW {p}/{Y}", "{date}"],
}
CANONICAL = {"year": "{Y}", "half": "{Y}H{p}", "quarter": "{Y}Q{p}", "month": "{Y}-{pp}", "week": "{Y}-W{pp}"}
GERMAN = [
    "Januar",
    "Februar",
    "März",
    "April",
    "Mai",
    "Juni",
    "Juli",
    "August",
    "September",
    "Oktober",
    "November",
    "Dezember",
]
KEPT = [0, 1, 2, 4, 5, 6, 7]  # with a gap
CLAIMS = np.random.default_rng(1).poisson(np.random.default_rng(2).gamma(8, 5, (6, 8)))


def year_and_part(day, step):
    if step == "week":
        return tuple(day.isocalendar()[:2])
    return day.year, {"year": 1, "half": (day.month + 5) // 6, "quarter": day.quarter, "month": day.month}[
        step
    ]


def spell(spelling, day, step):
    year, part = year_and_part(day, step)
    return spelling.format(
        **{"Y": year, "y": f"{year % 100:02d}", "N": year + 1, "n": f"{(year + 1) % 100:02d}"},
        **{"p": part, "pp": f"{part:02d}", "mon": day.month_name()[:3], "monat": GERMAN[day.month - 1]},
        date=day.date(),
    )


class Case(NamedTuple):
    step: str
    labels: list

    @property
    def starts(self):
        return STARTS[self.step]

    @property
    def canonical(self):
        return [spell(CANONICAL[self.step], day, self.step) for day in self.starts]

    def panel(self):
        times = pd.Series([self.labels[at] for at in KEPT] * len(CLAIMS))
        regions = np.repeat(list("ABCDEF"), len(KEPT))
        return pd.DataFrame({"region": regions, "date": times, "claims": CLAIMS[:, KEPT].ravel()})


CASES = {
    f"{step} {spelling}": Case(step, [spell(spelling, day, step) for day in STARTS[step]])
    for step, spellings in SPELLINGS.items()
    for spelling in spellings
} | {
    f"{step} Period": Case(step, list(STARTS[step].to_period(step[0].upper())))
    for step in ("year", "quarter", "month", "week")
}
pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")


def cases(*steps):
    chosen = {name: case for name, case in CASES.items() if case.step in (steps or STARTS)}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


@cases()
def test_the_triangle(case):
    origin, calendar = np.triu_indices(8)
    cells = {"origin": origin, "calendar": calendar}
    table = pd.DataFrame({name: [case.labels[at] for at in places] for name, places in cells.items()})
    claims = data.read_triangle(table.assign(claims=100 // (1 + calendar - origin)), valuation=case.labels[5])
    assert list(map(str, claims.origin)) == case.canonical[:6]
    assert str(claims.valuation) == case.canonical[5]
    np.testing.assert_array_equal(claims.increments[1], [100, 50, 33, 25, 20, np.nan])


@pytest.fixture(scope="module")
def numbered_fit():
    return get_group(glmm.estimate(Case("", range(8)).panel(), rho=0.5), "estimates")


@cases()
def test_the_mixed_model(case, numbered_fit):
    fit = glmm.estimate(case.panel(), rho=0.5)
    np.testing.assert_allclose(get_group(fit, "estimates")["fitted"], numbered_fit["fitted"])
    skipped = pd.DataFrame({"region": ["A"], "date": [case.labels[3]]})
    (time,) = get_group(glmm.forecast(fit, skipped, draws=2), "predictions")["time"].to_index()
    assert time in (case.starts[3], case.starts[3].year if case.step == "year" else None)


@cases()
def test_the_hidden_markov_model(case):
    table = pd.DataFrame({"when": case.labels, "claims": CLAIMS[0]})
    per_year = {"year": None, "half": 2, "quarter": 4, "month": 12, "week": 53}[case.step]
    layout = {"period": per_year and "when", "season": per_year and (1, per_year)}
    fit = hmm.estimate(table, year="when", states=1, starts=2, random_seed=1, **layout)
    claims = get_group(fit, "observed_data")["claims"].to_series()
    assert claims[claims > 0].to_dict() == {
        year_and_part(day, case.step): count for day, count in zip(case.starts, CLAIMS[0], strict=True)
    }


@cases()
def test_the_hurdle_model(case):
    days = hurdle.inputs.read_days(case.panel()[: len(KEPT)], "date", {})
    assert days.tolist() == case.starts[KEPT].date.tolist()


@cases("year")
def test_the_storm_model(case):
    table = pd.DataFrame({"date": case.starts[[0, 1, 5, 7]] + pd.Timedelta(days=220), "locations": "FL"})
    phases = pd.Series(list("aaaabbbb"), case.labels)
    record = storms.inputs.read_arrivals(table, phases, ("May", "Nov"), time="date", name=None)
    assert record.phases.index.tolist() == case.starts.year.tolist()
    assert record.phase_of_storm.tolist() == [0, 0, 1, 1]


@cases("year", "quarter", "month", "week")
def test_the_panel(case):
    records = pd.DataFrame({"region": "A", "date": pd.Series(case.labels).repeat(range(1, 9))})
    first, left_out, last = (case.labels[at] for at in (1, 3, 6))
    if str(first) == str(case.starts[1].date()):  # a date stands for one day
        left_out, last = ((case.starts[at], case.starts[at + 1] - pd.Timedelta(days=1)) for at in (3, 6))
        last = last[1]
    panel = data.records_to_panel(records, start=first, end=last, exclude=[left_out], step=case.step).table
    assert panel.set_index("date")["claims"].to_dict() == {case.starts[at]: at + 1 for at in (1, 2, 4, 5, 6)}


@pytest.fixture
def folds(monkeypatch):
    """Stop a back-test before its first fit, and collect that fold."""
    found = []

    def stop(self, seed):
        found.append(self.fold)
        raise data.InputError("stopped")

    monkeypatch.setattr(job.Job, "_fit", stop)
    return found


@cases()
def test_the_backtest_and_the_command(case, folds, command, tmp_path):
    with pytest.raises(data.InputError, match="stopped"):
        analysis.backtest(glmm, case.panel(), method="pql", test=case.labels[5:7], progressbar=False)
    case.panel().to_csv(tmp_path / "panel.csv", index=False)
    flags = ["--method", "pql", "--test", "{}..{}".format(*case.labels[5:7]), "--out", tmp_path / "out"]
    assert "stopped" in command("backtest", "glmm", tmp_path / "panel.csv", *flags)[1]
    for fold in folds:
        assert len(fold.arguments["table"]) == 4 * len(CLAIMS)
        np.testing.assert_array_equal(fold.targets[0].observed, CLAIMS[:, 5:7])


def test_a_year_of_52_iso_weeks_is_forecast_without_a_53rd():
    weeks = pd.date_range("2014-12-29", "2019-12-23", freq="7D").isocalendar().assign(claims=100)
    fit = hmm.estimate(weeks, period="week", states=1, starts=2, random_seed=1)
    claims = get_group(hmm.forecast(fit, 2, draws=5, random_seed=1), "predictions")["claims"]
    assert claims.sel(period=53).any(["chain", "draw"]).to_series().loc[
        lambda drawn: drawn
    ].index.tolist() == [2020]


def test_events_are_counted_in_any_spelling():
    events = pd.DataFrame({"date": ["2020-W01", "2020-W01", "2020-W53", "2021-W02"]})
    counts = hmm.count_events(events, ("AY 2020", "AY 2021"), period="week", until="Q1-21")
    assert counts.query("claims > 0").to_numpy().tolist() == [[2020, 1, 2], [2020, 52, 1], [2021, 2, 1]]
    assert counts["claims"].count() == 52 + 12
    with pytest.raises(data.InputError, match="longer than a month"):
        hmm.count_events(pd.DataFrame({"date": ["2020Q1"]}), (2020, 2020))
