"""The hurdle model's commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import options, output

QUESTION = "Which weather drives claims where, and how many will a given weather bring?"


def fit(
    file: options.File,
    out: options.Out,
    covariates: Annotated[list[str], typer.Option(help="Weather columns, with commas between.")],
    graph: Annotated[
        list[Path] | None,
        typer.Option(help="Neighbours: an edge list, a GAL file or a map. May be repeated."),
    ] = None,
    polygons: Annotated[Path | None, typer.Option(help="The regions' outlines, for maps.")] = None,
    islands: Annotated[
        list[str] | None, typer.Option(help="Regions without neighbours. Those on the map need no mention.")
    ] = None,
    weight: Annotated[str | None, typer.Option(help="The edge list's column of weights.")] = None,
    distance: Annotated[str | None, typer.Option(help="Its column of distances d, for weights 1/d.")] = None,
    region: Annotated[str, typer.Option(help="The column of regions.")] = "region",
    time: Annotated[str, typer.Option(help="The column of dates.")] = "date",
    count: Annotated[str, typer.Option(help="The column of claim counts.")] = "claims",
    exposure: Annotated[str | None, typer.Option(help="The column of insured units.")] = None,
    derived: Annotated[
        list[str] | None, typer.Option(help='A column to compute, such as "rain_3day=sum(rain, 3)".')
    ] = None,
    transform: Annotated[
        list[str] | None, typer.Option(help="Temper a covariate's extremes: rain=sqrt or rain=log1p.")
    ] = None,
    season: Annotated[int, typer.Option(min=0, help="Pairs of yearly waves; 1 is recommended.")] = 0,
    trend: Annotated[int, typer.Option(min=0, help="Straight pieces of a trend; 1 is recommended.")] = 0,
    clamp: Annotated[
        bool, typer.Option("--clamp", help="Forecast no rate above the worst fitted day's; recommended.")
    ] = False,
    dependence: Annotated[
        bool, typer.Option("--dependence", help="Forecast regions and days as dependent; recommended.")
    ] = False,
    min_claim_days: Annotated[
        int | None, typer.Option(min=0, help="Days with claims that a count part needs for covariates.")
    ] = None,
    min_multi_claim_days: Annotated[
        int, typer.Option(min=0, help="Days with several claims that a region needs for a count part.")
    ] = 3,
    priors: options.Priors = options.PriorSet.default,
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = None,
    random_seed: options.RandomSeed = None,
) -> None:
    """Daily claims by region: which weather drives them where (Scheel et al.)."""
    output.prepare_folder(out)
    from ... import data, samplers
    from ...analysis.plots.maps import match_outlines
    from ...models import hurdle

    outlines = None if polygons is None else data.read_polygons(polygons)
    neighbours = read_neighbours(graph, outlines, islands, weight, distance)
    if outlines and not graph:
        typer.echo("Without --graph, regions are not smoothed. The map itself can serve as --graph.")
    model = hurdle.build(
        file,
        neighbours,
        covariates=options.split_names(covariates),
        region=region,
        time=time,
        count=count,
        exposure=exposure,
        priors=priors.argument(),
        derived=derived,
        transform=transform,
        season=season,
        trend=trend,
        clamp=clamp,
        dependence=dependence,
        min_claim_days=min_claim_days,
        min_multi_claim_days=min_multi_claim_days,
    )
    if outlines and not graph:
        match_outlines(model.coords["region"], outlines)
    output.write_fit(samplers.sample(model, draws, tune, chains, random_seed), out, polygons=outlines)


def read_neighbours(
    graph: list[Path] | None,
    outlines: Any,
    islands: list[str] | None,
    weight: str | None,
    distance: str | None,
) -> Any:
    """Return the graph that the flags describe, with the map's other regions as islands; or None."""
    if not graph:
        if islands or weight or distance:
            raise typer.BadParameter(
                "--islands, --weight and --distance describe a --graph, which is missing."
            )
        return None
    from ... import data
    from ...analysis.plots.maps import match_outlines

    linked = data.read_graph(graph, weight=weight, distance=distance)
    if outlines:
        match_outlines(linked.regions, outlines)
    return data.read_graph(linked, regions=[*(outlines or ()), *options.split_names(islands)])


def forecast(
    fit: options.Fit,
    file: Annotated[
        Path, typer.Argument(help="The weather, in the fit's columns.", exists=True, dir_okay=False)
    ],
    out: options.ForecastOut = None,
    freq: Annotated[str, typer.Option(help="Sum by D (day), W, M, Q or Y.")] = "D",
    draws: options.ForecastDraws = 1000,
    clamp: Annotated[bool | None, typer.Option(help="Hold back the rate; by default as in the fit.")] = None,
    dependence: Annotated[bool | None, typer.Option(help="Share noise; by default as in the fit.")] = None,
    max_cells: Annotated[
        int | None, typer.Option(min=1, help="Raise the limit on draws x regions x periods.")
    ] = None,
    random_seed: options.RandomSeed = None,
) -> None:
    """Forecast the claims that a table of weather brings."""
    out = out or fit.parent
    output.prepare_folder(out)
    from ... import data
    from ...analysis.plots.hurdle import plot_forecast
    from ...models import hurdle

    given = options.given(clamp=clamp, dependence=dependence, max_cells=max_cells)
    prediction = hurdle.forecast(data.load(fit), file, freq, draws=draws, random_seed=random_seed, **given)
    tables = {
        "forecast": hurdle.forecast_summary(prediction),
        "forecast_total": hurdle.forecast_summary(prediction, total=True),
    }
    output.write_forecast(prediction, out, tables)
    plot_forecast(prediction).savefig(out / "forecast.png", dpi=120)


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
        forecast=hurdle.forecast(fitted, future, "W", random_seed=1),
        observed=future.groupby("date")["claims"].sum(),
        truth=truth,
    )
