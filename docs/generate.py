"""Writes the files that are made from the settings' models: python docs/generate.py"""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from fishmse.api.schema import schema_text
from fishmse.common import priors
from fishmse.conditioning import settings as conditioning
from fishmse.decisions import settings as decisions
from fishmse.indicator_studies import settings as indicators
from fishmse.indicator_studies.stability import settings as stability
from fishmse.models.age_sex_area import settings as age_sex_area
from fishmse.models.quarterly import settings as quarterly
from fishmse.models.settings import ModelSettings, Regime
from fishmse.observation import settings as observation
from fishmse.pipeline.clusters.profile import ClusterSettings, DriverJob
from fishmse.study import sampling, scenarios, settings

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = {
    "Top level": settings.Study,
    "`model`": ModelSettings,
    "`model`, for `class: size` and `class: age`": quarterly.QuarterlyModel,
    "`model`, for `class: size`": quarterly.SizeModel,
    "`model`, for `class: age`": quarterly.AgeModel,
    "`model.bins`": quarterly.Bins,
    "A prior": priors.Prior,
    "`model.priors`, for `class: size` and `class: age`": quarterly.SharedPriors,
    "`model.priors`, for `class: size`": quarterly.SizePriors,
    "`model.priors`, for `class: age`": quarterly.AgePriors,
    "`model.future`": quarterly.Future,
    "An item of `model.future.recruitment`": Regime,
    "`model.reference_points`": quarterly.ReferencePoints,
    "`model.sampling`, for `class: size` and `class: age`": sampling.QuarterlySampling,
    "`model`, for `class: age_sex_area`": age_sex_area.AgeSexAreaModel,
    "`model.priors`, for `class: age_sex_area`": age_sex_area.AgeSexAreaPriors,
    "An item of `model.fishing`": age_sex_area.Phase,
    "`model.fleet`": age_sex_area.Fleet,
    "`model.fleet.foreign`": age_sex_area.Foreign,
    "`model.sampling`, for `class: age_sex_area`": age_sex_area.Sampling,
    "`model.triggers`": age_sex_area.Triggers,
    "`model.jitter` and `model.triggers.jitter`": age_sex_area.Jitter,
    "`data`": settings.Data,
    "`conditioning`": conditioning.Conditioning,
    "`conditioning.mcmc`": conditioning.Mcmc,
    "`observation`": observation.Observation,
    "`observation.indices.NAME`": observation.Index,
    "`observation.errors`": observation.Errors,
    "`observation.assessment_bias`": observation.AssessmentBias,
    "`scenarios.NAME`": scenarios.ScenarioSettings,
    "`statistics`": settings.Statistics,
    "`statistics.custom.NAME`": settings.CustomStatistic,
    "`tuning`": decisions.Tuning,
    "`tuning.entries.NAME`": decisions.Goal,
    "`indicators`": indicators.Indicators,
    "`indicators.cases.NAME`": indicators.Case,
    "`indicators.trees.NAME`": indicators.TreeSettings,
    "`indicators.grid`": indicators.Grid,
    "`indicators.variability`": indicators.Variability,
    "`indicators.return_time`": indicators.ReturnTime,
    "`indicators.misclassification`": indicators.Misclassification,
    "`indicators.trends`": indicators.Trends,
    "`indicators.stability`": stability.Stability,
    "Any rule of `indicators.stability`": stability.ProductionRule,
    "`indicators.stability.sigmoid_rules.NAME`": stability.SigmoidRule,
    "`indicators.stability.change_rules.NAME`": stability.ChangeRule,
    "`report`": decisions.Report,
    "`report.responses.TITLE`": decisions.Response,
    "A profile's `cluster.yaml`": ClusterSettings,
    "`driver`, in `cluster.yaml`": DriverJob,
}
INTRODUCTION = """\
# Settings

Made by `docs/generate.py`. Unknown keys are errors. A range or a span of years is a list of two.
[Conditioning](conditioning.md) lists the kinds of criterion, and [Procedures](procedures.md) each
class's parameters. `fishmse init` also writes a JSON Schema, which editors use for completion.
"""


def default(field) -> str:
    if field.is_required():
        return "required"
    value = field.default.fixed if isinstance(field.default, priors.Prior) else field.default
    if isinstance(value, BaseModel) or value in (None, [], {}):
        return ""
    return f"`{json.dumps(to_jsonable_python(value, exclude_none=True)).replace(chr(34), '')}`"


def settings_page() -> str:
    lines = [INTRODUCTION]
    for title, model in SECTIONS.items():
        lines += [f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for name, field in model.model_fields.items():
            listed = any(
                name in base.model_fields for base in model.__mro__[1:] if base in SECTIONS.values()
            )
            if (name in model.__annotations__ or not listed) and field.description:
                key = field.alias or name
                literals = [
                    t
                    for t in (field.annotation, *get_args(field.annotation))
                    if get_origin(t) is Literal
                ]
                choices = ", ".join(f"`{c}`" for t in literals for c in get_args(t))
                meaning = field.description + (f" Values: {choices}." if choices else "")
                lines.append(f"| `{key}` | {default(field)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def generated() -> dict[Path, str]:
    return {
        ROOT / "docs" / "settings.md": settings_page(),
        ROOT / "config" / "study.schema.json": schema_text(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
