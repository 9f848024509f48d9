"""One analysis of a case's stored histories, or one tree. Its recipe holds all of its settings."""

from typing import TYPE_CHECKING, cast

from fishmse.common.errors import InputError
from fishmse.indicator_studies import cases
from fishmse.indicator_studies.table import Trajectories

if TYPE_CHECKING:
    from fishmse.models.base import IndicatorModel
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    try:
        return _compute(work, spec)
    except InputError as error:
        raise InputError(f"indicators: {spec.label}: {error}") from None


def _compute(work: "Workspace", spec: "Spec") -> "Pieces":
    analysis, given = spec.recipe["analysis"], spec.recipe["settings"]["indicators"]
    model = cast("IndicatorModel", work.loop(spec).model)
    names, options = given["names"], given.get(analysis, {})
    sources = [source for source in spec.upstream.values() if source.stage == "replicates"]

    def table(basis: str | None = None, source: "Spec | None" = None) -> Trajectories:
        source = source or sources[0]
        loop, blocks, left = work.loop(source), [], source.replicates
        for (number,) in source.chunks():
            blocks.append(
                {key: values[:left] for key, values in work.block(source, number).items()}
            )
            left -= len(blocks[-1]["replicate"])
        reference = given.get("reference", "assumed")
        stock = cast("IndicatorModel", loop.model)
        return cases.trajectories(stock, blocks, loop.streams, names, basis, reference)

    match analysis:
        case "responsiveness":
            return cases.responsiveness(model, names)
        case "grid":
            return cases.grid(model, names, options)
        case "variability":
            return cases.variability(table(), **options)
        case "return_time":
            return cases.return_time(table(), spec.scenario.study.model.last_phase_start, **options)
        case "misclassification":
            return cases.misclassification(list(map(table, options["triggers"])), options["steps"])
        case "trends":
            return cases.trends(table(), **options)
        case "trees":
            tables = [table(options["trigger"], source) for source in sources]
            return cases.tree(tables, options["splits"], options["lags"], options["min_gain"])
    by_basis = {basis: table(basis) for basis in set(options["triggers"])}
    trees = zip(work.trees(spec).values(), options["triggers"], strict=True)
    return cases.robustness([(tree, by_basis[basis]) for tree, basis in trees])
