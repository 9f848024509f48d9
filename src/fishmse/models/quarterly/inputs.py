"""Length bins, and the tables that are read into them: compositions, and estimates of Z."""

from fishmse.models.bins import Bins
from fishmse.tables import compositions as samples
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Table
from fishmse.tables.tidy import Compositions, MortalityEstimates


def compositions(table: Table, model: Layout, bins: Bins) -> Compositions | None:
    _require_quarters(table)
    if aged := [row for row in table.rows if row.get("age") is not None]:
        raise table.error(aged[0], "age", "cannot be used: this model fits only lengths")
    return samples.by_length(table, model, bins.edges)


def mortality(table: Table, model: Layout, bins: Bins) -> MortalityEstimates | None:
    _require_quarters(table)
    return samples.mortality(table, model, bins.edges)


def _require_quarters(table: Table) -> None:
    if yearly := [row for row in table.rows if row["quarter"] is None]:
        raise table.error(yearly[0], "quarter", "has no value, and this model needs one")
