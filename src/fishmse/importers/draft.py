"""The first draft of a study of an assessment, as text for its user to edit."""

import json
import math
import re
import textwrap
from pathlib import Path

import numpy as np

from fishmse.common.notes import listed
from fishmse.importers.runs import AssessmentFile
from fishmse.importers.summary import Summary
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.settings import TablesFuture

REPLICATES, MOST_REPLICATES, RECENT = 200, 1000, 3

_STUDY = """\
# {name}: a first draft of a study, from {source}.
# yaml-language-server: $schema=study.schema.json
name: {quoted}
replicates: {replicates}
years: 30

{about}
model:
  class: age_structured
  assessment:
    path: {path}
{options}
# Catches that are already taken or agreed, before the first decision:
# interim: {{first_decision: {second}, catches: {{{first}: {catch}}}}}

{observation}
procedures:
  no_catch: {{class: constant_catch, catch: 0}}
  recent_catch: {{class: constant_catch, catch: {catch}}}  # t: the mean of {since}-{last}{outside}
  other_catches: {{class: constant_catch, catch: [{lower}, {higher}]}}
  recent_effort: {{class: constant_effort}}
  # Each rule decides every 3 years. A list of values makes an MP for each.
  index_trend:  # moves the catch limit with the slope of the index
    {{class: Islope1, index: {index}, gain: [0.5, 1, 2], frequency: 3, max_rise: 0.2, max_fall: 0.3}}
  index_target:  # steers the index to a multiple of its recent level
    {{class: Itarget1, index: {index}, target: [1, 1.25, 1.5, 2], frequency: 3, max_rise: 0.2}}
  assessed:  # fishes at a multiple of Fmsy, and less below Bmsy, as an assessment finds the stock
    {{class: brule, basis: msy, f: [0.5, 0.75, 1], threshold: 1, limit: 0.4, frequency: 3}}

# Tests of robustness go here:
# scenarios:
#   base:
#   poor_recruitment:
#     role: robustness
#     set: {{model.future.recruitment: [{{years: [{first}, {tenth}], multiplier: 0.7}}]}}

report:
  title: {title}
  reference: recent_catch
  objectives:  # EXAMPLES: replace them with those that managers have agreed
    kobe_green: {{min: 0.6}}  # share of years above Bmsy and below Fmsy
    above_20: {{min: 0.9}}  # share of years above 20% of B0
"""


def draft(path: Path, written: str, folder: Path | None = None) -> str:
    """`written` is how the study is to name the path. It is named for its `folder`, if it has one."""
    file = AssessmentFile.open(Assessment(path=written), path)
    found, first = file.found, file.first
    model, runs, name = first.settings, len(found.runs), _name(folder or Path(found.path))
    start, last = model["history"]
    limited = [gear not in first.bycatch for gear in model["gears"]]
    yearly = np.array(first.catches)[:, limited].sum(axis=1)
    catch = float(yearly[-RECENT:].mean())
    scale = catch or float(yearly.mean())  # a fishery may be closed
    index, observation = _indices(first)
    about = f"History is {start}-{last}. The fleets are {listed(model['gears'], 40)}."
    if found.factors:
        levels = [f"{f} ({', '.join(dict.fromkeys(v))})" for f, v in found.factors.items()]
        about += f" Results can be split by {listed(levels)}."
    options = ""
    if model["per_year"] > 1 and start <= 2:
        options += f"    # calendar: {{step: {first.span[0]}, year: 1950, quarter: 1}}  # dates its steps\n"
    if any("one was fitted" in notice for notice in first.notices):
        options += "    # curve: beverton_holt  # or ricker, in place of segmented regression\n"
    if runs == 1:
        cv = "assessment" if first.has_cv else "0.2"
        options += (
            "  # A single run understates risk. Prefer a grid; failing that, a rough stand-in is\n"
        )
        options += f"  # future: {{start_cv: {cv}}}\n"
    return _STUDY.format(
        name=name,
        quoted=_text(name),
        title=_text(f"{name}: a first draft, with example objectives"),
        source=f"{runs:,} runs of an assessment" if runs > 1 else "an assessment",
        replicates=min(math.ceil(REPLICATES / runs) * runs, MOST_REPLICATES),
        about=_comment(about),
        path=_text(written),
        options=options,
        first=last + 1,
        second=last + 2,
        tenth=last + 10,
        since=max(start, last - RECENT + 1),
        last=last,
        outside=", bycatch apart" * (not all(limited)),
        catch=_figure(catch),
        lower=_figure(0.75 * scale),
        higher=_figure(1.25 * scale or 1),
        observation=observation,
        index=_text(index),
    )


def _indices(first: Summary) -> tuple[str, str]:
    """The index that the rules follow, and the section `observation`."""
    last, lines = first.settings["history"][1], list[str]()
    continued = first.continued(TablesFuture().index_gap)

    def merit(name: str) -> tuple[bool, int, int]:
        index = first.indices[name]
        years = set(index["year"])
        return index["unit"] != "recruits", len(years & set(range(last - 9, last + 1))), len(years)

    for name in continued:
        years = first.indices[name]["year"]
        lines.append(f"    {_text(name)}: {{}}  # {min(years)}-{max(years)}\n")
    head = "observation:\n  indices:"
    head += "  # the assessment's own, which go on with their own errors\n" if lines else "\n"
    if usable := [name for name in continued if merit(name)[1] >= 4]:
        return max(usable, key=merit), head + "".join(lines)
    name = "survey" if "survey" not in map(str.casefold, first.indices) else "simulated_survey"
    fleets = ", ".join(map(_text, first.settings["gears"]))
    lines.append("    # SIMULATED, since the assessment has no index that a rule could follow.\n")
    lines.append(f"    {name}: {{fisheries: [{fleets}], follows: spawners, sd: 0.2}}\n")
    return name, head + "".join(lines)


def _name(path: Path) -> str:
    stem = path.name if path.is_dir() else path.stem
    if path.name.lower().startswith("report.sso"):
        stem = path.parent.name
    return re.sub(r"[^\w.+-]+", "_", stem).strip("_.+-")[:100] or "assessment"


def _text(value: str) -> str:
    """As YAML, in quotes unless it is plainly a name."""
    plain = re.fullmatch(r"[A-Za-z/][\w./-]*", value) and value.lower() not in (
        "true",
        "false",
        "null",
    )
    return value if plain else json.dumps(value, ensure_ascii=not value.isprintable())


def _comment(text: str) -> str:
    safe = "".join(letter if letter.isprintable() else " " for letter in text)
    return "\n".join(f"# {line}" for line in textwrap.wrap(safe, 98))


def _figure(value: float) -> str:
    return np.format_float_positional(float(f"{value:.4g}"), trim="-")
