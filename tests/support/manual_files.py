"""The files that the manual's examples name, simulated small. Each function fills the current folder."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from claimzoo import data
from claimzoo.models import hurdle, storms, triangle

REGIONS = ["North", "Mid", "South"]


def _write(name, table):
    table.to_excel(name, sheet_name="Claims", index=False) if ".xlsx" in name else data.write_csv(table, name)


def _map(name):
    features = [
        {"properties": {"region": region}, "geometry": shapely.box(0, at, 1, at + 1).__geo_interface__}
        for at, region in enumerate(REGIONS)
    ]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def weather_panel():
    _map("regions.geojson")
    _write("edges.csv", pd.DataFrame({"region_a": REGIONS[:-1], "region_b": REGIONS[1:]}))
    table = hurdle.simulate("edges.csv", start="2012-01-02", days=1463, exposure=2e5, random_seed=1).table
    _write("panel.csv", table)
    _write("next_year.csv", table.tail(90).drop(columns="claims"))


def claim_records():
    rng, days = np.random.default_rng(1), pd.date_range("2015", "2023-12-31")
    _map("municipalities.geojson")
    records = pd.DataFrame({"region": rng.choice(REGIONS, 50), "date": rng.choice(days, 50)})
    _write("claims.csv", records)
    _write("claims.xlsx", records.rename(columns={"date": "loss_date"}))
    weather = pd.DataFrame(
        {"date": days, "rain": rng.poisson(3, len(days)), "snow": rng.poisson(1, len(days))}
    )
    _write("weather.csv", weather)
    _write("export.xlsx", weather.head(20).assign(region="North", claims=0))
    _write("policies.csv", pd.DataFrame({"region": REGIONS, "policies": [100, 200, 300]}))


def run_off(name="counts.csv", exposure="vehicles"):
    claims = triangle.simulate(8, random_seed=1).triangle
    _write(name, claims.to_frame().assign(**{exposure: claims.exposure} if exposure else {}))


def reserving():
    """Write a simulated book of two lines, and the first line's claims as records of payments."""
    lines = {
        line: triangle.simulate(6, random_seed=seed).triangle for seed, line in enumerate(["motor", "home"])
    }
    cells = pd.concat({line: one.to_frame().stack().dropna() for line, one in lines.items()}, names=["line"])
    _write("book.csv", cells.rename("paid").reset_index().assign(premium=600))
    rows = cells["motor"].index.repeat(cells["motor"].astype(int)).to_frame(index=False)
    years = {"occurred": rows["origin"], "paid_on": rows["origin"] + rows["development"]}
    _write("payments.csv", (pd.DataFrame(years).astype(str) + "-07-01").assign(amount=250))


def backtests():
    weather_panel()
    run_off("claims.csv", None)
    days = pd.date_range("2050-01-01", periods=30)
    _write("today.csv", pd.DataFrame({"date": days, "precip_mm": 2.0}))
    _write("wetter.csv", pd.DataFrame({"date": days, "precip_mm": 3.0}))


def motor_claims():
    table = data.example_motor_claims()
    _write("claims.csv", table[table["date"] < "2023-10"])
    _write("next_quarter.csv", table[table["date"] >= "2023-10"])


def landfalls():
    _write("counts.csv", data.example_landfall_counts())
    _write("events.csv", data.example_storms()[0])
    _write("this_year.csv", pd.DataFrame({"year": 2013, "month": [6, 7], "claims": [0, 1]}))


def storm_record():
    record = storms.simulate(random_seed=1)
    _write("storms.csv", record.table)
    anomalies = record.phases.map({"el_nino": 1.0, "neutral": 0.0, "la_nina": -1.0})
    rows = [f"ASO {year} {27 + anomaly} {anomaly}" for year, anomaly in anomalies.items()]
    Path("oni.ascii.txt").write_text("\n".join(["SEAS YR TOTAL ANOM", *rows]))


FILES = {
    "backtesting.md": backtests,
    "glmm.md": motor_claims,
    "hmm.md": landfalls,
    "hurdle.md": weather_panel,
    "input.md": claim_records,
    "reserving.md": reserving,
    "storms.md": storm_record,
    "triangle.md": run_off,
}
