"""A simulated sample for each model gives the same model however it was saved; and users' text stays text."""

import csv
import html
import json

import numpy as np
import pandas as pd
import pytest
import shapely
from prior_fit import without_sampling
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, ancestors
from saved_forms import FORMS, save

from claimzoo import data
from claimzoo.core.compat import get_group
from claimzoo.data import understanding
from claimzoo.models import glmm, hmm, hurdle, storms, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")

CODES = ["0301", "1103", "4601"]
HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_{", "$y_{$"]
SHORT_RUN = ("--draws", 20, "--tune", 20, "--chains", 1, "--seed", 1)
PHASES = pd.Series(["warm", "cold"] * 5, range(2001, 2011))


def panel(names, dates):
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([names, dates], names=["region", "date"]).to_frame(index=False)
    rain = rng.gamma(1, 4, len(table)).round(2)
    exposure = rng.integers(1000, 9000, len(table))
    return table.assign(claims=rng.poisson(np.exp(rain / 9)), exposure=exposure, rain=rain)


def daily(names=CODES):
    return panel(names, pd.date_range("2020-01-01", periods=60))


def monthly(names=CODES):
    return panel(names, pd.date_range("2020-01-31", periods=14, freq="ME"))


def storm_list(names=CODES):
    rng = np.random.default_rng(0)
    paths = [names[:1], names[1:], names, names[2:], names[:2]] * 6
    dates = [pd.Timestamp(2001 + at % 10, rng.integers(6, 11), rng.integers(1, 29)) for at in range(30)]
    damage = rng.lognormal(12, 2, 30).round(2)
    return pd.DataFrame({"name": "Åse", "date": dates, "states": [*map(", ".join, paths)], "damage": damage})


def landfalls():
    table = pd.MultiIndex.from_product([range(1990, 2010), range(6, 12)], names=["year", "month"])
    return table.to_frame(index=False).assign(claims=np.random.default_rng(0).poisson(1000, 120))


def run_off():
    cells = {"0": [1200, 1350, 1410], "1": [300, 280, np.nan], "2": [20, np.nan, np.nan]}
    return pd.DataFrame({"origin": [2018, 2019, 2020], "exposure": [1410.5, 1502.25, 1600.0], **cells})


def chain(names):
    return pd.DataFrame({"region_a": names[:-1], "region_b": names[1:]})


# The graph holds the codes as numbers, as one from a spreadsheet does.
NUMBERED = chain([int(code) for code in CODES])
SAMPLES = {
    "hurdle": (daily, lambda file: hurdle.build(file, NUMBERED, covariates=["rain"], exposure="exposure")),
    "triangle": (run_off, lambda file: triangle.build(data.read_triangle(file, exposure="exposure"))),
    "hmm": (landfalls, hmm.build),
    "glmm": (monthly, lambda file: glmm.build(file, covariates=["rain"], exposure="exposure")),
    "storms": (storm_list, lambda file: storms.build(file, PHASES, NUMBERED)),
}


def numbers_in(model):
    """Return all the numbers that the model's density is made from, and its labels."""
    roots = [*model.basic_RVs, *model.potentials, *(model.rvs_to_values[rv] for rv in model.observed_RVs)]
    values = [
        node.data if isinstance(node, Constant) else node.get_value()
        for node in ancestors(roots)
        if isinstance(node, Constant | SharedVariable)
    ]
    arrays = [value.tobytes() for value in values if isinstance(value, np.ndarray)]
    labels = {dim: [str(x).lower() for x in labels or ()] for dim, labels in model.coords.items()}
    # The settings also say which file was read, and how.
    labels["claimzoo_settings"] = [
        json.loads(text) | {understanding.KEY: ""} for text in model.coords["claimzoo_settings"]
    ]
    return arrays, labels


@pytest.mark.parametrize("name", SAMPLES)
def test_every_saved_form_gives_the_same_model(name, tmp_path):
    sample, build = SAMPLES[name]
    table = sample()
    expected = numbers_in(build(table))
    for label, form in FORMS.items():
        source = save(table, form, tmp_path)
        if (name, label) == ("hmm", "thousands points"):  # no fraction shows what 1.990 means
            with pytest.raises(data.InputError, match=r"'year'.* is ambiguous.*decimal="):
                build(source)
            source = data.read_table(source, decimal=",")
        assert numbers_in(build(source)) == expected, label
    for column in table.select_dtypes("number").columns.difference(["year", "month", "origin"]):
        changed = table.copy()
        changed.loc[0, column] += 1
        assert numbers_in(build(changed)) != expected, f"the comparison is blind to {column}"


def fit_hurdle_from_records(command, folder, out):
    table = daily(HOSTILE).rename(columns={"rain": "=rain$_{$"})
    records = table.loc[table.index.repeat(table["claims"]), ["region", "date"]]
    form = FORMS["Nordic Excel"]
    status, printed = command(
        *("fit", "hurdle", save(records, FORMS["xlsx"], folder), "--start", "2020-01", "--end", "2020-02"),
        *("--weather", save(table.drop(columns=["claims", "exposure"]), form, folder, "weather")),
        *("--exposure-table", save(table[["region", "date", "exposure"]], form, folder, "exposure")),
        *("--graph", folder / "map.geojson", "--polygons", folder / "map.geojson"),
        *("--covariates", "=rain$_{$", "--out", out, *SHORT_RUN),
    )
    assert status == 0, printed
    observed = get_group(data.load(out / "fit.nc"), "observed_data")
    assert sorted(observed["positive_claims"].values) == sorted(table["claims"][table["claims"] > 0])
    return command("forecast", out / "fit.nc", out / "panel.csv", "--freq", "W", "--draws", 20)


def fit_glmm(command, folder, out):
    file = save(monthly(HOSTILE), FORMS["tsv"], folder)
    return command("fit", "glmm", file, "--covariates", "rain", "--method", "pql", "--out", out)


def fit_storms(command, folder, out):
    PHASES.replace({"warm": "@warm$_{$"}).rename_axis("year").to_csv(folder / "phases.csv", header=["phase"])
    # In a list of locations, / and + are separators, so the first two names stand alone.
    table = storm_list().assign(name=HOSTILE[0], states=[*HOSTILE, ", ".join(HOSTILE[2:])] * 6)
    with without_sampling():
        return command(
            *("fit", "storms", save(table, FORMS["tsv"], folder)),
            *("--phases", folder / "phases.csv", "--first-year", 2001, "--last-year", 2010, "--harmonics", 0),
            *(
                "--graph",
                folder / "map.geojson",
                "--polygons",
                folder / "map.geojson",
                "--out",
                out,
                *SHORT_RUN,
            ),
        )


@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
@pytest.mark.parametrize("fit", [fit_hurdle_from_records, fit_glmm, fit_storms])
def test_hostile_names_are_harmless_in_the_report_the_tables_and_the_plots(fit, command, tmp_path):
    features = [
        {"properties": {"region": name}, "geometry": shapely.box(at, 0, at + 1, 1).__geo_interface__}
        for at, name in enumerate(HOSTILE)
    ]
    (tmp_path / "map.geojson").write_text(json.dumps({"features": features}))
    status, printed = fit(command, tmp_path, out := tmp_path / "out")
    assert status == 0, printed  # matplotlib raises on a label that it takes for broken mathematics
    assert list(out.glob("*.png"))
    report = (out / "report.html").read_text(encoding="utf-8")
    assert HOSTILE[0] not in report
    assert html.escape(HOSTILE[0]) in report
    cells = {
        cell
        for path in out.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
