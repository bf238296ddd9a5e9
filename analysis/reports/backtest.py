"""The report of a back-test."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..plots import backtest as plots
from ..scorecard import (
    BASELINES,
    CLIMATOLOGY,
    MODEL,
    SEES_FUTURE,
    Scorecard,
    labelled,
    number,
    percent,
    shown,
)
from .page import Page, Picture, Summary

_MOST_NAMED_ORIGINS = 5


def compose(result: Scorecard, polygons: Any = None) -> Page:
    """Return the verdict, the plots and the tables."""
    folds = result.folds
    span = f"{shown(folds['first'].iloc[0])} to {shown(folds['last'].iloc[-1])}"
    opening = f"Held out: {span}, in {len(folds):,} fold(s). {_method(result)}"
    title = f"Back-test of the {result.model} model" + " (sees the future)" * result.sees_future
    page = Page(title, [_answer(result), opening, *_verdicts(result)])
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


def _method(result: Scorecard) -> str:
    fitted_to = "all the other periods, later ones too" if result.sees_future else "all that came before it"
    sentences = [f"Each was forecast by a fit to {fitted_to}."]
    if result.lead:
        sentences.append(f"Each period's forecast was given the counts up to {result.lead} period(s) before.")
    return " ".join([*sentences, "Climatology takes a period to come to be like one of the fitted periods."])


def _answer(result: Scorecard) -> str:
    """Say at each level whether the model beats the baselines by more than two standard errors."""
    table, sentences = result.skill(), [SEES_FUTURE] * result.sees_future
    for level, meaning in result.levels.items():
        rows = table.loc[level]
        skill, error = rows.loc[CLIMATOLOGY, ["skill", "skill_se"]]
        if np.isnan(error):
            verdict = "there is too little to tell the model from climatology"
        elif abs(skill) <= 2 * error:
            verdict = "the model is neither clearly better nor worse than climatology"
        else:
            verdict = f"the model forecasts {'better' if skill > 0 else 'worse'} than climatology"
        sentences.append(f"For the {meaning}, {verdict}.")
        if rows.loc[CLIMATOLOGY, "deciding"]:
            sentences.append("A few periods decide this.")
        if (strongest := rows["baseline_crps"].idxmin()) != CLIMATOLOGY:
            sentences += _against_strongest(BASELINES[strongest], rows.loc[strongest])
    return " ".join(sentences)


def _against_strongest(name: str, row: pd.Series) -> list[str]:
    skill, error = row["skill"], row["skill_se"]
    if skill < 0:
        doubt = "" if skill < -2 * error else ", though that may be chance"
        return [f"{name.capitalize()} does better than the model{doubt}."]
    if np.isnan(error):
        return []
    return [f"The model {'beats' if skill > 2 * error else 'is not clearly better than'} {name}."]


def _verdicts(result: Scorecard) -> list[str]:
    table, skills, by_fold = result.summary(), result.skill(), result.skill("fold")
    width, paragraphs = percent(result.intervals[-1]), []
    for level, meaning in result.levels.items():
        model, against = table.loc[(level, MODEL)], skills.loc[level]
        usual = against.loc[CLIMATOLOGY]
        sentences = [
            f"{meaning.capitalize()}: the CRPS is {number(model['crps'])} against climatology's "
            f"{number(usual['baseline_crps'])}{_gap(usual)}.",
            *_few_periods(usual),
        ]
        for name, row in against.drop(CLIMATOLOGY).iterrows():
            theirs = f"{BASELINES[str(name)].capitalize()} has {number(row['baseline_crps'])}"
            sentences.append(f"{theirs}{_gap(row, ', and the model is')}.")
            sentences += _few_periods(row) if row["deciding"] != usual["deciding"] else []
        sentences += _weak_origins(result, by_fold.loc[level].xs(CLIMATOLOGY, level="baseline"))
        sentences.append(
            f"The {width}% interval held {model[f'coverage_{width}']:.0%} of {model['n']:,.0f} value(s), or "
            f"{model[f'pit_coverage_{width}']:.0%} by the randomised PIT."
        )
        paragraphs.append(" ".join(sentences))
    return paragraphs


def _gap(row: pd.Series, opening: str = ",") -> str:
    skill, error = row["skill"], row["skill_se"]
    if np.isnan(skill):
        return ""
    if np.isnan(error):
        return f"{opening} {_better(skill)} (too few periods to tell from chance)"
    chance = "which may be chance: " * bool(abs(skill) < 2 * error)
    return f"{opening} {_better(skill)} ({chance}the standard error is {error:.1%})"


def _better(skill: float) -> str:
    return f"{abs(skill):.1%} {'better' if skill >= 0 else 'worse'}"


def _few_periods(row: pd.Series) -> list[str]:
    if not row["deciding"]:
        return []
    rest = "" if np.isnan(row["skill_without"]) else f": in the others it is {_better(row['skill_without'])}"
    return [f"Of the {row['periods']:,} periods, that rests on {row['deciding']}{rest}."]


def _weak_origins(result: Scorecard, by_fold: pd.DataFrame) -> list[str]:
    weak = by_fold.index[by_fold["skill"] < -by_fold["skill_se"]]
    if len(by_fold) < 2 or weak.empty:
        return []
    origins = ", ".join(map(shown, result.folds.loc[weak[:_MOST_NAMED_ORIGINS], "first"]))
    return [
        f"It is worse than climatology by over a standard error from {len(weak):,} of {len(by_fold):,} "
        f"origins: {origins}{' and more' * (len(weak) > _MOST_NAMED_ORIGINS)}."
    ]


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
            "skill",
            "Does the model beat the baselines?",
            "To the right of zero it does. A bar is two standard errors to each side.",
            plots.plot_skill(result),
        ),
        Picture(
            "gain",
            "When is the skill earned?",
            "Each line ends at the skill. A steady rise is a lasting gain, and a jump is one period.",
            plots.plot_gain(result),
        ),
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
    against = "Where a few periods decide a skill, they are named, beside the skill without them."
    summaries = [
        Summary("scores", "Scores", caption, result.summary()),
        Summary("skill", "Skill against each baseline", against, result.skill()),
    ]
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
        summaries.append(Summary("skill_by_fold", "Skill from each origin", "", result.skill("fold")))
    summaries.append(Summary("folds", "Folds", "One row for each fit.", result.folds))
    return [replace(summary, table=labelled(result, summary.table)) for summary in summaries]
