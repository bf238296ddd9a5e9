import subprocess
import sys

import pandas as pd
import pytest
from hurdle_oracle import panel

from claimzoo import data
from claimzoo.core.compat import az, get_group
from claimzoo.models import hurdle

WEATHER = "precip_mm,precip_prev_mm,precip_next_mm,precip_3day_mm,temp_c"


@pytest.mark.slow
def test_the_demo_recovers_the_planted_regions_and_shows_progress(tmp_path):
    demo = [sys.executable, "-m", "claimzoo.cli", "demo", "--model", "hurdle", "--out", tmp_path]
    printed = subprocess.check_output(demo, stderr=subprocess.STDOUT, encoding="utf-8")
    assert "Flips" in printed
    assert "Warning" not in printed
    assert "hurdle/report.html" in (tmp_path / "index.html").read_text(encoding="utf-8")
    report = (tmp_path / "hurdle" / "report.html").read_text(encoding="utf-8")
    assert "Simulated data" in report
    assert "The fit passed its checks" in report
    found = pd.read_csv(tmp_path / "hurdle" / "inclusion_occurrence.csv", index_col="region")
    west = pd.Series({name: outline.centroid.x < -121 for name, outline in data.example_counties().items()})
    assert (found["precip_mm"] > 0.5).to_dict() == west.to_dict()
    assert (found["temp_c"] < 0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("city", "count", "held_out"),
    [("nyc_nfip", "claims_rain", "2023"), ("chicago_basement", "claims", "2015")],
)
def test_a_real_city_converges_and_a_new_process_forecasts_it(
    command, real_data, tmp_path, city, count, held_out
):
    folder, out = real_data / city, tmp_path / "out"
    table = pd.read_csv(folder / "panel.csv.gz")
    table[table["date"] < held_out].to_parquet(tmp_path / "past.parquet")
    future = table[table["date"].str.startswith(held_out)]
    future.to_csv(tmp_path / "future.csv", index=False)
    flags = [
        "--graph",
        folder / "edges.csv",
        "--polygons",
        folder / "regions.geojson",
        "--covariates",
        WEATHER,
    ]
    flags += ["--count", count, "--exposure", "exposure", "--random-seed", 1, "--out", out]
    status, printed = command("fit", "hurdle", tmp_path / "past.parquet", *flags)
    assert status == 0, printed
    assert "general step" not in printed.lower()

    posterior = get_group(data.load(out / "fit.nc"), "posterior")
    assert len(posterior) == 11
    assert max(float(r_hat.max()) for r_hat in az.rhat(posterior).values()) <= 1.05
    # The paper's form converges, but its response to extreme rain does not level off as a city's does.
    passed = pd.read_csv(out / "checks.csv", index_col="check")["passed"]
    assert passed[["chains agree", "effective draws", "worst weather"]].tolist() == [True, True, False]
    assert len(list(out.glob("*_occurrence.png"))) == len(list(out.glob("*_count.png"))) == 3

    forecast = ["forecast", out / "fit.nc", tmp_path / "future.csv", "--freq", "Y", "--random-seed", "1"]
    subprocess.run([sys.executable, "-m", "claimzoo.cli", *forecast], check=True, cwd=tmp_path)
    yearly = pd.read_csv(out / "forecast.csv", dtype={"region": str}).set_index("region")
    observed = future.groupby(future["region"].astype(str))[count].sum()
    assert sorted(yearly.index) == sorted(observed.index)
    assert yearly["median"].corr(observed, method="spearman") > 0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--covariates", "rian"], "did you mean 'rain'"),
        (["--covariates", "rain", "--graph", "edges.csv"], "--islands"),
        (["--covariates", "rain", "--graph", "absent.csv"], "absent.csv"),
        (["--covariates", "rain", "--out", "panel.csv/out"], "Cannot write to the folder"),
    ],
)
def test_bad_input_gives_one_message(command, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    panel().to_csv("panel.csv", index=False)
    (tmp_path / "edges.csv").write_text("region_a,region_b\na,b\n")
    status, printed = command("fit", "hurdle", "panel.csv", "--out", "out", *flags)
    assert status == 1
    assert message in printed
    assert len(printed[printed.index("Error: ") :].splitlines()) == 1


def test_a_sampled_fit_is_kept_beside_the_folder_if_its_report_fails(command, tmp_path, monkeypatch):
    def broken(*_, **__):
        raise OSError("the disk is full")

    monkeypatch.setattr("claimzoo.analysis.reports.composing.compose", broken)
    panel().to_csv(tmp_path / "panel.csv", index=False)
    flags = ["--covariates", "rain", "--draws", 20, "--tune", 5, "--chains", 1, "--out", tmp_path / "out"]
    status, printed = command("fit", "hurdle", tmp_path / "panel.csv", *flags)
    assert (status, printed.splitlines()[-2]) == (1, "Error: the disk is full")
    assert not list((tmp_path / "out").iterdir())
    assert get_group(data.load(tmp_path / "out-unfinished.nc"), "posterior").sizes["draw"] == 20


def test_help_imports_no_numerical_library():
    program = "import sys, claimzoo.cli; print(*sorted({'numpy', 'pandas', 'pymc'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


@pytest.mark.parametrize(
    ("flags", "changed"),
    [
        ([], {}),
        (["--trend", 0, "--no-clamp"], {"trend": 0, "clamp": False}),
        (["--season", 2], {"harmonics": 2}),
    ],
)
def test_other_flags_override_the_recommended_options(command, tmp_path, monkeypatch, flags, changed):
    def build(*_, **options):
        given.update(options)
        raise OSError("far enough")

    given = {}
    monkeypatch.setattr(hurdle, "build", build)
    panel().to_csv(tmp_path / "panel.csv", index=False)
    command(
        "fit",
        "hurdle",
        tmp_path / "panel.csv",
        "--covariates",
        "",
        "--recommended",
        *flags,
        "--out",
        tmp_path,
    )
    assert {name: given[name] for name in hurdle.RECOMMENDED} == {**hurdle.RECOMMENDED, **changed}
    assert given["covariates"] == []
