"""The report of a back-test."""

from typing import Any

import numpy as np

from ..plots import backtest as plots
from ..scorecard import CLIMATOLOGY, MODEL, Scorecard, number, percent, shown
from .page import Page, Picture, Summary


def compose(result: Scorecard, polygons: Any = None) -> Page:
    """Return the verdict, the plots and the tables."""
    folds = result.folds
    span = f"{shown(folds['first'].iloc[0])} to {shown(folds['last'].iloc[-1])}"
    opening = (
        f"Held out: {span}, in {len(folds):,} fold(s). Each was forecast by a fit to all that came before "
        "it. Climatology takes a period to come to be like a past one."
    )
    page = Page(f"Back-test of the {result.model} model", [_answer(result), opening, *_verdicts(result)])
    for label, fold in folds[folds["warnings"] != ""].head(3).iterrows():
        (page.notes if fold["converged"] else page.problems).append(f"Fold {label}: {fold['warnings']}")
    if unsettled := int((~folds["converged"]).sum()):
        page.problems.append(
            f"{unsettled:,} of {len(folds):,} fit(s) did not converge; see the table of folds."
        )
    page.checks.append(
        "No fold's fit warned that it had not converged. The scores say how well it forecasts."
    )
    page.pictures, page.summaries = _pictures(result, polygons), _summaries(result)
    return page


def _answer(result: Scorecard) -> str:
    """Say at each level whether the model beats climatology by more than two standard errors."""
    table, sentences = result.summary(), []
    for level, meaning in result.levels.items():
        skill, error = table.loc[(level, MODEL), ["skill", "skill_se"]]
        if np.isnan(error):
            verdict = "there is too little to tell the model from climatology"
        elif abs(skill) <= 2 * error:
            verdict = "the model is neither clearly better nor worse than climatology"
        else:
            verdict = f"the model forecasts {'better' if skill > 0 else 'worse'} than climatology"
        sentences.append(f"For the {meaning}, {verdict}.")
    return " ".join(sentences)


def _verdicts(result: Scorecard) -> list[str]:
    table, width, sentences = result.summary(), percent(result.intervals[-1]), []
    for level, meaning in result.levels.items():
        model, baseline = table.loc[(level, MODEL)], table.loc[(level, CLIMATOLOGY)]
        skill, error = model["skill"], model["skill_se"]
        gap = "" if np.isnan(skill) else f", {abs(skill):.1%} {'better' if skill >= 0 else 'worse'}"
        if np.isnan(error):
            gap += " (too few periods to tell from chance)" * bool(gap)
        elif abs(skill) < 2 * error:
            gap += f" (which may be chance: the standard error is {error:.1%})"
        sentences.append(
            f"{meaning.capitalize()}: the CRPS is {number(model['crps'])} against climatology's "
            f"{number(baseline['crps'])}{gap}. The {width}% interval held "
            f"{model[f'coverage_{width}']:.0%} of {model['n']:,.0f} value(s), or "
            f"{model[f'pit_coverage_{width}']:.0%} by the randomised PIT."
        )
    return sentences


def _pictures(result: Scorecard, polygons: Any) -> list[Picture]:
    pictures = [
        Picture(
            f"forecasts_{level}",
            meaning.capitalize(),
            "What happened, over what was forecast.",
            plots.plot_forecasts(result, level),
        )
        for level, meaning in result.levels.items()
        if level != "region" and result.at(level)["time"].nunique() > (level == "reserve")
    ]
    pictures += [
        Picture(
            "pit",
            "Are the forecasts honest?",
            "Flat is honest. A U means too narrow, a hump too wide, and a slope a bias.",
            plots.plot_pit(result),
        ),
        Picture(
            "coverage",
            "Do the intervals hold?",
            "Below the diagonal they are too narrow.",
            plots.plot_coverage(result),
        ),
        Picture("crps", "CRPS through time", "Lower is better.", plots.plot_scores(result)),
        Picture(
            "log_score", "Log score through time", "Lower is better.", plots.plot_scores(result, "log_score")
        ),
    ]
    if len(result.folds) > 1 and result.cells["lead"].max() > 1:
        pictures.append(
            Picture("crps_by_lead", "CRPS by lead", "Lower is better.", plots.plot_scores(result, by="lead"))
        )
    if "region" not in result.levels:
        return pictures
    pictures += [
        Picture(
            "crps_by_region", f"CRPS by {result.region_name}", "Lower is better.", plots.plot_regions(result)
        ),
        Picture(
            "mape_by_region",
            f"MAPE by {result.region_name}",
            "The error of the mean, where the observed value was not zero.",
            plots.plot_regions(result, "mape"),
        ),
    ]
    if polygons is not None:
        pictures.append(
            Picture(
                "skill_map",
                "Where the model helps",
                "Blue beats climatology.",
                plots.plot_skill_map(result, polygons),
            )
        )
    if result.at("region")["observed_class"].nunique() > 1:
        pictures.append(
            Picture("classes", "Classes", "The shade is the share of each row.", plots.plot_classes(result))
        )
    return pictures


def _summaries(result: Scorecard) -> list[Summary]:
    caption = "Lower is better for crps, log_score and mape; skill is the share of climatology's CRPS saved."
    summaries = [Summary("scores", "Scores", caption, result.summary())]
    if "region" in result.levels:
        summaries += [
            Summary(
                "scores_by_region",
                f"Scores by {result.region_name}",
                "",
                result.summary("region").droplevel("level"),
            ),
            Summary("classes", "Classes", "The columns are the likeliest class.", result.class_table()),
        ]
    if len(result.folds) > 1:
        summaries.append(Summary("scores_by_fold", "Scores by fold", "", result.summary("fold")))
    return [*summaries, Summary("folds", "Folds", "One row for each fit.", result.folds)]
