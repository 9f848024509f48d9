"""A first study of a stock that has catches and indices, and no assessment."""

import json
import re
from pathlib import Path

from fishmse.common.errors import InputError
from fishmse.study.experiment import PathLike
from fishmse.study.inputs import RESIDUAL_YEARS
from fishmse.tables.contents import Contents, contents

B0_RANGE = (0.5, 100)  # times the highest catch
FISHED_ALREADY = 0.25  # a first catch above this share of the highest
LATELY = 5  # years
STUDY = """\
# Fits an age-structured model to the catches and indices, and tests procedures on it.
# yaml-language-server: $schema=study.schema.json
name: {name}
replicates: 200
years: 25

data:
  catches: {catches}
  indices: {indices}

model:
  class: age_structured
  history: [{first}, {last}]
  gears: [{gears}]
  # FILL IN the blanks. Each takes a number, or a prior: {{uniform: [low, high]}}, or
  # {{lognormal: [mean, sd]}}. What you fix, the results take as certain. Lengths are in cm.
  priors:
    mortality:        # natural, per year
    steepness:        # of Beverton-Holt recruitment, above 0.2 and at most 1
    growth_linf:      # von Bertalanffy's asymptotic length
    growth_k:         # and rate, per year
    maturity_length:  # at 50% maturity
    capture_length:   # at 50% selection{by_gear}
    # These have been guessed. Change those that you know.
    growth_t0: 0
    weight_a: 1.0e-5  # kg = weight_a × cm^weight_b
    weight_b: 3
    recruit_sd: 0.4  # of log recruitment
    recruit_autocorrelation: 0
    initial_status: {start}
    b0: {{log_uniform: [{low}, {high}]}}  # unfished spawners (t); the data should settle it
    # escape_length: {{{gear}: 150}}  # makes a gear's selectivity a dome

conditioning:
  method: smc
  # estimates: [{{of: msy_status, year: {last}, value: 0.8, sd: 0.2}}]  # B/Bmsy, from elsewhere

observation:
  indices:  # each follows the fish that these gears can catch{errors}
{observed}

procedures:  # examples, scaled to the recent catch of {recent:,} t
  status_quo: {{class: constant_effort}}
  fixed: {{class: constant_catch, catch: [{levels}]}}
  index_rule: {{class: Iratio, index: {latest}, frequency: [2, 3]}}

report:
  objectives:  # examples: put your managers' own here
    kobe_green: {{min: 0.6}}
    above_20: {{min: 0.9}}
"""


def study_to_fit(
    name: str, catches: PathLike, indices: PathLike, errors: PathLike | None = None
) -> tuple[str, dict[str, Path]]:
    """The study's text, and the files to put beside it, by name."""
    given = {"catches": catches, "indices": indices, "errors": errors}
    paths = {role: Path(path).expanduser() for role, path in given.items() if path is not None}
    for path in paths.values():
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
    caught, seen = contents(paths["catches"], "catches"), contents(paths["indices"], "indices")
    if not (highest := max(caught.catch.values())):
        raise InputError(f"{paths['catches']}: every catch is 0")
    spans = {index: span for index, span in seen.indices.items() if span[0] <= caught.years[1]}
    if not spans:
        raise InputError(
            f"{paths['indices']}: has no value by {caught.years[1]}, when the catches end"
        )

    names = {role: path.name for role, path in paths.items()}
    if len(set(names.values())) < len({path.resolve() for path in paths.values()}):
        names = {role: f"{role}-{path.name}" for role, path in paths.items()}
    files = {role: _word(file) for role, file in names.items()}
    first, gears = min(caught.years[0], seen.years[0]), caught.gears or ["fleet"]
    lately = [catch for catch in caught.catch.values() if catch][-LATELY:]
    recent = sum(lately) / len(lately)
    text = STUDY.format(
        name=_word(re.sub(r"[^\w.+ -]", "_", name).lstrip(".+ -") or "study"),
        catches=files["catches"],
        indices=f"{{file: {files['indices']}, errors: {files['errors']}}}"
        if errors
        else files["indices"],
        first=first,
        last=caught.years[1],
        gears=", ".join(map(_word, gears)),
        gear=_word(gears[0]),
        by_gear=f"; or by gear, as {{{_word(gears[0])}: 60, ...}}" * (len(gears) > 1),
        start=_start(caught, first),
        low=_rounded(B0_RANGE[0] * highest, 1),
        high=_rounded(B0_RANGE[1] * highest, 1),
        errors="" if errors or seen.has_errors else "; with no `sd`, its error is estimated",
        observed="\n".join(
            _index(index, span, gears, caught.years[1]) for index, span in seen.indices.items()
        ),
        recent=_rounded(recent, 3),
        levels=", ".join(str(_rounded(share * recent, 3)) for share in (0, 0.6, 0.8, 1, 1.2)),
        latest=_word(max(spans, key=lambda index: (spans[index][1], -spans[index][0]))),
    )
    return text, {names[role]: path for role, path in paths.items()}


def _start(caught: Contents, first: int) -> str:
    opening = caught.catch[caught.years[0]]
    if first < caught.years[0]:
        reason = "an index begins before the catches"
    elif opening > FISHED_ALREADY * max(caught.catch.values()):
        reason = "the first catch is already large"
    else:
        return f"1  # B/B0 in {first}"
    return f"{{uniform: [0.2, 1]}}  # B/B0 in {first}: {reason}"


def _index(name: str, span: tuple[int, int], gears: list[str], last: int) -> str:
    """It follows the gears that its name mentions, or else all."""
    parts = re.split(r"[\W_]+", name.casefold())
    own = [gear for gear in gears if gear.casefold() in (name.casefold(), *parts)] or gears
    # Its values may have gaps, so its span is asked to be well above the fewest that will do.
    errors = ", continuation: residuals" * (min(span[1], last) - span[0] >= 3 * RESIDUAL_YEARS)
    fisheries = ", ".join(map(_word, own))
    return f"    {_word(name)}: {{fisheries: [{fisheries}]{errors}}}  # {span[0]}-{span[1]}"


def _word(text: str) -> str:
    """As YAML, in quotes unless it is sure to be read as that text."""
    special = text.lower() in ("null", "true", "false", "yes", "no", "on", "off", "y", "n")
    plain = re.fullmatch(r"[^\W\d][\w.-]*", text) and not special
    return text if plain else json.dumps(text, ensure_ascii=False)


def _rounded(value: float, digits: int) -> float:
    short = float(f"{value:.{digits}g}")
    return int(short) if short == int(short) else short
