"""What a result rests on: each choice and who made it, and the checksums of the files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from upright.base.durable import sha256_of
from upright.study.inputs.audit_trail import names_someone
from upright.study.plan import Plan, load_plan, spoken
from upright.study.study import Study
from upright_worker.reports.study.summary import MODELS
from upright_worker.reports.study.wording import visit_words, words_for


@dataclass(frozen=True)
class Sources:
    stated: Plan  # As the study file has it, before any option.
    checksums: list[tuple[str, str]]  # Each file's name and SHA-256.


def sources_of(
    study_file: Path | None, inputs: Sequence[Path], is_withdrawn: Callable[[str], bool] | None
) -> Sources:
    paths = [path for path in (*filter(None, [study_file]), *inputs) if path.is_file()]
    is_twin = len({path.name for path in paths}) < len(paths)
    names = {path: "/".join(path.parts[-3:]) if is_twin else path.name for path in paths}
    shown = [path for path in paths if not (is_withdrawn and names_someone(names[path], is_withdrawn))]
    return Sources(
        load_plan(study_file) if study_file else Plan(), [(names[path], sha256_of(path)) for path in shown]
    )


def choices(study: Study, sources: Sources) -> list[tuple[str, str, str]]:
    """Return each choice, its value, and whether the study file fixed it."""
    plan, protocol, design = study.plan, study.protocol, study.protocol.design
    by_visit = design in ("parallel", "single-arm")
    rows = [
        ("Design", design.capitalize(), "design", True),
        ("Main measure", words_for(study.measure or "none", plan.labels)[0], "measure", True),
        ("Days", spoken(plan.days) if plan.days is not None else "Every valid day", "days", True),
        ("Fewest days for a visit's value", str(study.min_valid_days), "min_valid_days", True),
        ("Visits in use", spoken(plan.visits) if plan.visits is not None else "All", "visits", True),
        (
            "Order of visits",
            ", ".join(map(visit_words, study.schedule.names.values())),
            "visit_windows" if plan.visit_windows and not plan.visit_order else "visit_order",
            len(study.schedule.names) > 1,
        ),
        ("Control arm", "".join(protocol.arms[:1]), "control_arm", len(protocol.arms) > 1),
        (
            "Control group",
            study.control,
            "control_group",
            study.control and not (protocol.is_trial or study.roll.groups_are_arms),
        ),
        (
            "Baseline visit",
            visit_words(protocol.name(protocol.baseline)) or "None",
            "baseline_visit",
            by_visit,
        ),
        (
            "Primary visit",
            visit_words(protocol.name(protocol.primary_visit)) or "None yet",
            "primary_visit",
            by_visit,
        ),
        ("Primary analysis", MODELS[protocol.primary_analysis], "primary_analysis", design == "parallel"),
        ("Covariates", ", ".join(plan.covariates) or "None", "covariates", design in ("parallel", "groups")),
        (
            "Long wear",
            "Yes" if study.is_long_wear else "No",
            "long_wear",
            study.is_long_wear or plan.long_wear is not None,
        ),
        ("Responder's change", f"{plan.responder_change or 0:+g}", "responder_change", plan.responder_change),
    ]

    def maker(key: str) -> str:
        if getattr(plan, key) == getattr(Plan(), key):
            return "Assumed"
        return "Study file" if getattr(plan, key) == getattr(sources.stated, key) else "Command line"

    return [(what, str(value), maker(key)) for what, value, key, applies in rows if applies]
