"""The hurdle model's commands."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ...core.old_names import memory_limit
from .. import output, panel
from ..flags import EXISTING_FILE, PATH, Flags, OldFlag, flag, names, repeated, switch, take, whole
from ..request import Request, read_outlines
from ..shared import MAX_GIGABYTES, PRIORS, SAMPLING

ABOUT = "Claims by region: which weather drives them where (Scheel et al.)."
QUESTION = "Which weather drives claims where, and how many will a given weather bring?"

_NEIGHBOURS = [
    repeated("--graph", "Neighbours: an edge list, a GAL file or a map. May be repeated.", PATH),
    names("--islands", "Regions without neighbours. Those on the map need no mention."),
    flag("--weight", "The edge list's column of weights."),
    flag("--distance", "Its column of distances d, for weights 1/d."),
]
_HARMONICS = whole("--harmonics", "Pairs of yearly waves.", 0, default=0)
_MODEL = [
    names("--covariates", 'Weather columns, with commas between; "" for the season alone.', required=True),
    switch("--recommended", "The form that forecasts best. Other flags override its settings."),
    *_NEIGHBOURS,
    flag("--polygons", "The regions' outlines, for maps.", PATH),
    *panel.COLUMNS,
    flag("--exposure", "The column of insured units."),
    panel.DERIVED,
    repeated("--transform", "Temper a covariate's extremes: rain=sqrt or rain=log1p."),
    _HARMONICS,
    OldFlag("--season", _HARMONICS),
    whole("--max-harmonics", "Add waves up to so many pairs, where the record shows them.", 0),
    whole("--trend", "Straight pieces of a trend.", 0, default=0),
    switch("--saturate/--no-saturate", "Let the response to extreme weather level off."),
    switch("--recent-claims", "Add a region's recent counts and its neighbours' to the covariates."),
    switch("--clamp/--no-clamp", "Forecast no rate above the worst fitted period's."),
    switch("--dependence/--no-dependence", "Forecast regions and periods as dependent."),
    whole("--min-claim-days", "Days with claims that a count part needs for covariates.", 0),
    whole(
        "--min-multi-claim-days",
        "Days with several claims that a region needs for a count part.",
        0,
        default=3,
    ),
    PRIORS,
    *panel.RECORDS,
]
FIT = [*_MODEL, *panel.STEP]
# A back-test counts claim records by the day.
BACKTEST = [
    *_MODEL,
    flag("--freq", "Score sums by D (day), W, M, Q or Y, or by the data's step if longer.", default="W"),
]
FORECAST = [
    click.Argument(["file"], type=EXISTING_FILE, help="The weather, in the fit's columns."),
    flag("--freq", "Sum by W, M, Q or Y; D leaves the rows as they are.", default="D"),
    flag("--recent", "After --recent-claims: counts that came in after the fit.", EXISTING_FILE),
    whole("--lead", "After --recent-claims: forecast each period from the counts so many periods before."),
    whole("--draws", "Simulated outcomes.", default=1000),
    switch("--clamp/--no-clamp", "Hold back the rate; by default as in the fit."),
    switch("--dependence/--no-dependence", "Share noise; by default as in the fit."),
    switch("--hindcast", "Compare the forecast with the claims in the file."),
    MAX_GIGABYTES,
    OldFlag("--max-cells", memory_limit(8)),
]


def request(flags: Flags, out: Path) -> Request:
    counting = take(flags, [*panel.RECORDS, *panel.STEP])
    panel.count_records(flags, out, flags["region"], counting)
    if "weather" in counting and not counting.get("step", "D").upper().startswith("D"):
        # The recipes were followed on the daily weather. The model would follow them again, in longer steps.
        flags.pop("derived", None)
    if flags.pop("recommended", False):
        _recommend(flags)
    outlines = read_outlines(flags)
    data = flags.pop("file"), _read_neighbours(outlines, **take(flags, _NEIGHBOURS))
    sampling = take(flags, SAMPLING)
    return Request(data, flags, sampling, polygons=outlines)


def _recommend(flags: Flags) -> None:
    """Put the recommended options in place of those that the command line leaves out."""
    from ...models.hurdle import RECOMMENDED

    context = click.get_current_context()
    given = {
        name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    if "season" in given:
        given.add("harmonics")
    flags |= {name: value for name, value in RECOMMENDED.items() if name not in given}


def _read_neighbours(outlines: Any, graph: list[Path] | None = None, **described: Any) -> Any:
    """Return the graph that the flags describe, with the map's other regions as islands; or None."""
    from ... import data
    from ...analysis.plots.maps import match_outlines

    if not graph:
        if any(described.values()):
            raise click.UsageError("--islands, --weight and --distance describe a --graph, which is missing.")
        return None
    islands = described.pop("islands", [])
    linked = data.read_graph(graph, **described)
    if outlines:
        match_outlines(linked.regions, outlines)
    return data.read_graph(linked, regions=[*(outlines or ()), *islands])


def fit(out: Path, random_seed: int | None = None, **flags: Any) -> None:
    from ...analysis.plots.maps import match_outlines
    from ...models import hurdle

    only_a_map = "polygons" in flags and "graph" not in flags
    asked = request(flags, out)
    model = hurdle.build(*asked.data, **asked.options)
    if only_a_map:
        click.echo("Without --graph, regions are not smoothed. The map itself can serve as --graph.")
        match_outlines(model.coords["region"], asked.polygons)
    output.write_fit(asked.sample(model, random_seed), out, polygons=asked.polygons)


def forecast(idata: Any, out: Path, file: Path, hindcast: bool = False, **flags: Any) -> None:
    """Forecast the claims that a table of weather brings."""
    from ...analysis.plots import hurdle as plots
    from ...analysis.reports.page import Picture
    from ...models import hurdle

    prediction = (hurdle.hindcast if hindcast else hurdle.forecast)(idata, file, **flags)
    tables = {
        "forecast": hurdle.forecast_summary(prediction),
        "forecast_total": hurdle.forecast_summary(prediction, total=True),
    }
    figures = {"forecast": plots.plot_forecast(prediction)}
    if hindcast:
        tables["extreme_periods"] = hurdle.extreme_periods(prediction)
        figures["region_totals"] = plots.plot_region_totals(prediction)
        figures["region_histograms"] = plots.plot_region_histograms(prediction)
    output.write_forecast(prediction, out, tables)
    for name, figure in figures.items():
        output.write_picture(Picture(name, "", "", figure).png(), out / f"{name}.png")


def demo(out: Path) -> None:
    """Fit five years of simulated claims on a real map, and forecast the sixth."""
    import numpy as np

    from ... import data, samplers
    from ...models import hurdle

    counties, covariates = data.example_counties(), ["precip_mm", "temp_c", "runoff_mm"]
    graph = data.read_graph(counties)
    longitude, latitude = np.array([counties[name].centroid.coords[0] for name in graph.regions]).T
    west, south_east, nowhere = longitude < -121, (longitude > -121) & (latitude < 47.3), np.zeros(len(graph))
    table, _, truth = hurdle.simulate(
        graph,
        days=2191,
        covariates=covariates,
        gamma_occurrence=np.column_stack([west, nowhere, south_east]),
        gamma_count=np.column_stack([west, nowhere, nowhere]),
        effect_count=0.35,
        random_seed=1,
    )
    past, future = table[table["date"] < "2006-01-02"], table[table["date"] >= "2006-01-02"]
    # The sixth year sets a record temperature. None is planted to act, so holding it back changes no claim.
    future = future.assign(temp_c=future["temp_c"].clip(past["temp_c"].min(), past["temp_c"].max()))
    fitted = samplers.sample(
        hurdle.build(past, graph, covariates=covariates, exposure="exposure"), random_seed=1
    )
    output.write_fit(
        fitted,
        out,
        notes="Simulated data: the claims and the weather are made up. "
        "The map is Washington State's counties (US Census Bureau).",
        polygons=counties,
        forecast=hurdle.hindcast(fitted, future, random_seed=1),
        truth=truth,
    )
