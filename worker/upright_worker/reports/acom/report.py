"""`report.html`: the answer first, then the evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from upright.acom.comparison import Comparison
from upright.acom.moments import Candidate
from upright.acom.screening import screen
from upright.acom.subjects import fit_each_subject, subjects_apart
from upright.base.pages import render_page
from upright_worker.reports.acom import heatmaps, plots
from upright_worker.reports.acom.answer import Advice, advise, best_three, spoken
from upright_worker.reports.acom.estimates import estimates_of
from upright_worker.reports.figures import figure_style, inline_svg, save_figure
from upright_worker.reports.study.files import file_names

FIGURES = "figures"


@dataclass(frozen=True)
class Plot:
    caption: str
    image: Markup


@dataclass(frozen=True)
class ReportSection:
    """All that the report says about one activity."""

    advice: Advice
    segments: tuple[str, ...]  # Those that the plots show.
    apart: dict[str, tuple[str, ...]]
    plots: list[Plot]
    scores: dict[str, list[heatmaps.Heatmap]]  # By the family's title.
    differences: list[heatmaps.Heatmap]
    pieces: int
    screening: dict[str, list[heatmaps.Heatmap]]


def render_report(
    comparison: Comparison, notes: Sequence[str], colour_by: plots.ColourBy, without: str | None, folder: Path
) -> str:
    """Return the page, and save its figures in `folder`."""
    families = list(dict.fromkeys(candidate.family for candidate in comparison.validated))
    with figure_style([*comparison.activities, *(trial.subject for trial in comparison.trials)]):
        sections = [
            _section(comparison, activity, colour_by, without, folder / name)
            for activity, name in file_names(comparison.activities).items()
        ]
        steps = plots.step_durations(comparison.trials)
        steps_plot = steps and _plot(
            "Step durations, for setting the limits (--step-limit).", steps, folder / "step_durations"
        )
    return render_page(
        __package__,
        "acom.html",
        sections=sections,
        notes=notes,
        steps=steps_plot,
        families=[
            (
                family,
                heatmaps.family_across_activities(comparison, family),
                {
                    activity: best_three(comparison, activity, family.name)
                    for activity in comparison.activities
                },
            )
            for family in families
        ],
        shades=heatmaps.shade_colours(),
        spoken=spoken,
    )


def _section(
    comparison: Comparison, activity: str, colour_by: plots.ColourBy, without: str | None, folder: Path
) -> ReportSection:
    advice = advise(comparison, activity)
    best = advice.choice.candidate
    beside = [each for each in comparison.validated if each.segments == best.segments]
    models: list[Candidate] = [each for each in beside if each.family.name in ("all", "gyro") or each == best]
    fits = fit_each_subject(comparison, activity, models[0])
    apart = subjects_apart(comparison, activity, models[0].family)
    without = without if without and without in fits.subjects else next(iter(apart), fits.furthest)
    estimates = estimates_of(comparison, activity, models)
    families = dict.fromkeys(candidate.family for candidate in comparison.validated)
    screening = screen(
        [each.trial for each in estimates],
        comparison.segments,
        rotation=any(family.inputs.needs_rotation for family in families),
    )
    figures = {
        "time_series": (
            "Estimate and reference in the trial of median r².",
            plots.time_series(estimates, models),
        ),
        "r2_by_subject": (
            "r² for each subject, left out of the fit.",
            plots.r2_by_subject(estimates, models),
        ),
        "bland_altman": (
            "Bland-Altman plots: bias and 95% limits, over a sample of points.",
            plots.bland_altman(estimates, models, colour_by),
        ),
        "qq": ("Q-Q plots. Flat tails are peaks that the model misses.", plots.quantiles(estimates, models)),
        "coefficients": (
            f"Coefficients ({models[0].family.name}), to find a faulty subject.",
            plots.subject_coefficients(fits, models[0], without),
        ),
        "segments": (
            "Segment accelerations beside aCOM, in each subject's first trial.",
            plots.segment_traces(estimates, best.segments),
        ),
    }
    return ReportSection(
        advice=advice,
        segments=best.segments,
        apart=apart,
        plots=[_plot(caption, figure, folder / name) for name, (caption, figure) in figures.items()],
        scores={
            family.title: heatmaps.family_in_activity(comparison, activity, family) for family in families
        },
        differences=list(heatmaps.differences(comparison, activity, models[0].family, without)),
        pieces=screening.pieces,
        screening=heatmaps.screening_maps(screening, comparison.segments),
    )


def _plot(caption: str, figure: Figure, stem: Path) -> Plot:
    return Plot(caption, inline_svg(save_figure(figure, stem.parent, stem.name), caption))
