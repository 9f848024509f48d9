"""A fitted classification tree: it predicts, is stored and is laid out with NumPy alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.indicator_studies.table import healthy_side
from fishmse.models.sizes import healthy_sign

NONE = -1
FEATURE_FIELDS = ("indicator", "lag", "trigger")


@dataclass(frozen=True)
class Node:
    """For drawing. Leaves are 1 apart in `x`, the root has `depth` 0, and failing leads left."""

    x: float
    depth: int
    parent: int  # NONE at the root
    branch: str  # "no" or "yes": the answer to the parent's question
    label: str  # a question such as "mL ≥ 0.94", or at a leaf "healthy" or "depleted"
    is_leaf: bool
    healthy: float
    cases: int
    surrogate: str  # the question that best stands in for this one, if any
    agreement: float


@dataclass(frozen=True, eq=False)
class Tree:
    """Each split asks whether a feature, an indicator at some lag, meets its trigger.

    Node 0 is the root, and the nth split to be grown made nodes 2n - 1 and 2n.
    """

    # By feature
    indicator: Array
    lag: Array  # years
    trigger: Array
    # By node
    feature: Array  # NONE at a leaf
    fails: Array  # the next node if the feature is on the unhealthy side
    meets: Array
    healthy: Array  # the share of its cases in which the stock was above its reference
    cases: Array  # how many years of the fitted data reached it
    surrogate: Array  # a feature, or NONE if none does better than following the majority
    surrogate_reversed: Array  # does it agree by failing where the split's feature meets?
    agreement: Array  # the share of cases that the surrogate sends the same way

    @property
    def splits(self) -> int:
        return len(self.feature) // 2

    @property
    def needs(self) -> list[str]:
        """The indicators that it reads."""
        return list(dict.fromkeys(self.indicator[self.feature[self.feature != NONE]].tolist()))

    def predict(self, series: Mapping[str, Array]) -> Array:
        """1 for healthy and 0 for depleted, in the shape of the series, which is (year, ...).

        NaN where a value on the way to the leaf is missing, or lies before the first year.
        """
        if lacking := [name for name in self.needs if name not in series]:
            raise InputError(f"the tree reads {', '.join(lacking)}, which these data lack")
        shape = np.broadcast_shapes(*(series[n].shape for n in self.needs or [next(iter(series))]))
        at = np.zeros(shape, int)
        for node in np.flatnonzero(self.feature != NONE):  # a parent comes before its children
            feature = self.feature[node]
            name, trigger = str(self.indicator[feature]), self.trigger[feature]
            signal = lagged(healthy_side(name, series[name], trigger), self.lag[feature])
            onward = np.select(
                [signal == 1, signal == 0], [self.meets[node], self.fails[node]], NONE
            )
            at = np.where(at == node, onward, at)
        return np.where(at == NONE, np.nan, self.healthy[at] > 0.5)

    def predict_latest(self, series: Mapping[str, Array]) -> Array:
        """For the last year alone."""
        years = int(self.lag.max()) + 1
        names = [name for name in self.needs if name in series] or [next(iter(series))]
        return np.asarray(self.predict({name: series[name][-years:] for name in names})[-1])

    def pruned(self, splits: int) -> "Tree":
        """As it was after that many splits."""
        kept = 2 * min(splits, self.splits) + 1
        nodes = {k: v[:kept] for k, v in self.to_arrays().items() if k not in FEATURE_FIELDS}
        blank = {"surrogate_reversed": False, "agreement": np.nan}
        ended = nodes["fails"] >= kept
        for name in ("feature", "fails", "meets", "surrogate", *blank):
            nodes[name] = np.where(ended, blank.get(name, NONE), nodes[name]).astype(
                nodes[name].dtype
            )
        return replace(self, **nodes)

    def to_arrays(self) -> dict[str, Array]:
        """One-dimensional arrays: FEATURE_FIELDS by feature, and the rest by node."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> "Tree":
        """Lists will do, as JSON gives them, and so will an xarray Dataset."""
        kinds = dict.fromkeys(("trigger", "healthy", "agreement"), "float64")
        kinds |= {"indicator": "str", "surrogate_reversed": "bool"}
        return cls(
            **{
                f.name: np.array(np.asarray(arrays[f.name]).tolist(), kinds.get(f.name, "int64"))
                for f in fields(cls)
            }
        )

    @classmethod
    def from_stored(cls, arrays: Mapping[str, Array], names: Sequence[str]) -> "Tree":
        """A store holds only numbers, so there `indicator` is a position among `names`."""
        return cls.from_arrays({**arrays, "indicator": np.array(names)[arrays["indicator"]]})

    def question(self, feature: int, reverse: bool = False) -> str:
        name, lag = str(self.indicator[feature]), int(self.lag[feature])
        relation = ("≥<" if healthy_sign(name) > 0 else "≤>")[int(reverse)]
        when = {0: "", 1: " (1 year earlier)"}.get(lag, f" ({lag} years earlier)")
        return f"{name}{when} {relation} {self.trigger[feature]:.3g}"

    def layout(self) -> list[Node]:
        """One item a node, in their order."""
        placed: dict[int, Node] = {}

        def place(node: int, depth: int, parent: int, branch: str) -> float:
            healthy, is_leaf = float(self.healthy[node]), bool(self.feature[node] == NONE)
            if is_leaf:
                x = float(sum(other.is_leaf for other in placed.values()))
                label = "healthy" if healthy > 0.5 else "depleted"
            else:
                left = place(int(self.fails[node]), depth + 1, node, "no")
                x = (left + place(int(self.meets[node]), depth + 1, node, "yes")) / 2
                label = self.question(self.feature[node])
            other = self.surrogate[node]
            surrogate = "" if other == NONE else self.question(other, self.surrogate_reversed[node])
            cases, agreement = int(self.cases[node]), float(self.agreement[node])
            placed[node] = Node(
                x, depth, parent, branch, label, is_leaf, healthy, cases, surrogate, agreement
            )
            return x

        place(0, 0, NONE, "")
        return [placed[node] for node in range(len(placed))]


def lagged(values: Array, years: int) -> Array:
    """The values of that many years before, along the first axis."""
    shifted = np.full(values.shape, np.nan)
    shifted[years:] = values[: max(len(values) - years, 0)]
    return shifted
