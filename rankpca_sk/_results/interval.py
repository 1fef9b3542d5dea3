"""The result of ``confidence_interval``."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from .._linalg import Array
from .._wording import component_name
from .frames import pandas
from .render import INTERVAL, Row, decimals, fixed, html_table, remark_rows, text_grid, text_table

if TYPE_CHECKING:  # type checkers ship this module, and typing has defaults only from Python 3.13
    from typing_extensions import TypeVar

    Ends = TypeVar("Ends", bound=float | Array, default=Any, covariant=True)
else:
    from typing import TypeVar

    Ends = TypeVar("Ends", covariant=True)

GROUP = "Group "  # starts the label of one group's loadings
VALUE = "value"  # the unit of a user's own quantity, which can have any shape
_MOST_COMPONENTS = 6
_MOST_COLUMNS = 30
_LARGEST_COLUMNS = 10
_UNITS = {"share": (100, "%"), "degrees": (1, "°")}


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceInterval(Generic[Ends]):
    """A two-sided confidence interval, or one for each group or loading. It prints as a table.

    Attributes
    ----------
    low : float or ndarray of shape (n_groups,) or (n_components, n_features)
        The lower ends.
    high : float or ndarray of shape (n_groups,) or (n_components, n_features)
        The upper ends.
    estimate : float or ndarray of shape (n_groups,) or (n_components, n_features)
        The estimates.
    confidence_level : float
        The confidence level of each interval on its own.
    description : str
        What was estimated.
    feature_names : tuple of str
        For loadings, the names of the columns.
    warnings : tuple of str
        Every :class:`RankPCAWarning` that applies.
    notes : tuple of str
        Facts worth knowing about it.
    labels : tuple of str
        What stands along the first axis of the arrays: components, groups, or each group's
        components in turn.
    unit : {"", "share", "degrees"}
        ``"share"`` is a proportion of variance. It lies between 0 and 1, and prints as a
        percentage.
    components : tuple of int
        For the groups' loadings on a subspace, the component of each row of the arrays.

    See Also
    --------
    PCATestResult : What a test found.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankEigenvalueTest
    >>> test = RankEigenvalueTest(n_components=1).fit(load_iris().data[50:100])
    >>> low, high = test.confidence_interval()
    >>> round(low, 2), round(high, 2)
    (0.68, 0.87)
    """

    low: Ends
    high: Ends
    estimate: Ends
    confidence_level: float
    description: str
    feature_names: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    unit: str = ""
    components: tuple[int, ...] = ()

    def __iter__(self) -> Iterator[Ends]:
        return iter((self.low, self.high))

    def to_frame(self) -> Any:
        """Return a pandas data frame with one row for each interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``low`` and ``high``. Before them stand ``group``, ``component``
            and ``column``, where they apply.
        """
        keys: dict[str, Any] = {}
        if self.unit == VALUE and np.ndim(self.low):
            keys["entry"] = self.labels
        elif np.ndim(self.low) == 1:
            keys["group"] = self.labels
        elif np.ndim(self.low) == 2:
            q, p = np.shape(self.low)
            groups, components = _groups_of(self), self.components
            if groups:
                keys["group"] = np.repeat(groups, p)
            if components or not groups:
                keys["component"] = np.repeat(components or np.arange(q), p)
            names = self.feature_names or tuple(f"x{j}" for j in range(p))
            keys["column"] = names * q
        ends = {"estimate": self.estimate, "low": self.low, "high": self.high}
        return pandas().DataFrame(keys | {name: np.ravel(value) for name, value in ends.items()})

    def __repr__(self) -> str:
        remarks = remark_rows(self.warnings, self.notes)
        if np.ndim(self.low) == 0:
            return text_table("", [("Estimate", sentence(self)), *remarks])
        return text_grid(*grid(self)) + ("\n\n" + text_table("", remarks) if remarks else "")

    def _repr_html_(self) -> str:
        remarks = remark_rows(self.warnings, self.notes)
        if np.ndim(self.low) == 0:
            return html_table("", [("Estimate", sentence(self)), *remarks])
        return html_table(*grid(self)) + (html_table("", remarks) if remarks else "")


def _groups_of(interval: ConfidenceInterval) -> list[str]:
    """Return the group of each row of loadings, or nothing if they are one sample's."""
    names = [label.removeprefix(GROUP) for label in interval.labels if label.startswith(GROUP)]
    for row, j in enumerate(interval.components):
        names[row] = names[row].removesuffix(f", component {j}")
    return names


def sentence(interval: ConfidenceInterval) -> str:
    """Return a single interval in one line."""
    ((estimate, ends),) = cells(interval.estimate, interval.low, interval.high, interval.unit)
    if np.isnan(interval.low):
        return f"{interval.description}: {estimate}"
    return f"{interval.description}: {estimate} ({level_of(interval)} confidence interval {ends})"


def cells(
    estimate: float | Array, low: float | Array, high: float | Array, unit: str
) -> list[tuple[str, str]]:
    """Return each estimate and its interval as text, all with the same decimals."""
    factor, symbol = _UNITS.get(unit, (1, ""))
    table = factor * np.column_stack([estimate, low, high])
    known = ~np.isnan(table[:, 1])
    places = 1 if symbol else 3
    if known.any():
        places = decimals(np.median(table[known, 2] - table[known, 1]), places)
    words = [[fixed(number, places) + symbol for number in row] for row in table]
    size = max(len(row[2]) for row in words)
    return [
        (middle, f"{lower} to {upper:>{size}}" if is_known else "not known")
        for (middle, lower, upper), is_known in zip(words, known, strict=True)
    ]


def grid(interval: ConfidenceInterval) -> tuple[str, list[Row], Row]:
    """Return the title, rows and header of an interval for each group or each loading."""
    if np.ndim(interval.low) == 2 and interval.unit != VALUE:
        return _loadings_grid(interval)
    estimate, low, high = map(np.ravel, (interval.estimate, interval.low, interval.high))
    pairs = cells(estimate, low, high, interval.unit)
    rows: list[Row] = [(label, *pair) for label, pair in zip(interval.labels, pairs, strict=True)]
    header = (
        "Entry" if interval.unit == VALUE else "Group",
        "Estimate",
        f"{level_of(interval)} confidence interval",
    )
    return interval.description, rows, header


def _shown_labels(interval: ConfidenceInterval) -> list[str]:
    """Name the components as papers do. ``labels`` counts them from 0, as the arrays do."""
    if groups := _groups_of(interval):
        names = [f", {component_name(j)}" for j in interval.components] or [""] * len(groups)
        return [GROUP + group + name for group, name in zip(groups, names, strict=True)]
    labels = interval.labels or [f"Component {j}" for j in range(len(np.asarray(interval.low)))]
    is_rotated = interval.description.endswith("rotation")
    return [
        re.sub(r"^Component (\d+)$", lambda j: component_name(int(j[1]), is_rotated), x)
        for x in labels
    ]


def _loadings_grid(interval: ConfidenceInterval) -> tuple[str, list[Row], Row]:
    table = np.stack([interval.estimate, interval.low, interval.high])
    q, p = table.shape[1:]
    labels = _shown_labels(interval)
    if not _groups_of(interval):  # later components matter less, but every group counts alike
        labels = labels[:_MOST_COMPONENTS]
    if not q:
        return interval.description, [], ("No component is kept.", "")
    title = f"{interval.description}, with {level_of(interval)} confidence intervals"
    columns = np.arange(p)
    if len(labels) < q:
        title += f"; the first {len(labels)} of {q}"
    if p > _MOST_COLUMNS:
        columns = largest(table[0, : len(labels)], _LARGEST_COLUMNS)
        title += f"; the largest {len(columns)} of {p:,} columns"
    estimate, low, high = table[:, : len(labels), columns]
    half = np.maximum(estimate - low, high - estimate)
    ends = np.array([estimate - half, estimate + half])
    is_symmetric = np.allclose(ends, [low, high]) or np.allclose(ends.clip(-1, 1), [low, high])
    header: list[str] = []
    body: list[Row] = []  # by column
    if half.max() < 1 and is_symmetric:
        header += labels
        body += with_margins(estimate, half, decimals(2 * np.median(half), 3))
    else:
        for j, label in enumerate(labels):
            estimates, ranges = zip(*cells(estimate[j], low[j], high[j], ""), strict=True)
            header += [label, INTERVAL]
            body += [estimates, ranges]
    names = [interval.feature_names[j] if interval.feature_names else f"x{j}" for j in columns]
    return title, list(zip(names, *body, strict=True)), ("Column", *header)


def with_margins(estimates: Array, margins: Array, places: int) -> list[Row]:
    """Return "estimate ± margin" for each entry of two tables (q, p)."""
    return [
        [f"{fixed(x, places)} ± {fixed(margin, places)}" for x, margin in zip(*rows, strict=True)]
        for rows in zip(estimates, margins, strict=True)
    ]


def largest(loadings: Array, least: int) -> Array:
    """Return ``least`` or more columns of ``loadings`` (q, p): each component's largest in turn."""
    ranked = np.argsort(-np.abs(loadings), axis=1, kind="stable")
    for depth in range(min(3, least), least + 1):
        columns = dict.fromkeys(ranked[:, :depth].ravel().tolist())
        if len(columns) >= least:
            break
    return np.array(list(columns))


def by_main_component(loadings: Array) -> Array:
    """Order the columns of loadings (q, p) by the component of their largest, and then by size."""
    sizes = np.abs(loadings)
    return np.lexsort((-sizes.max(0), sizes.argmax(0)))


def level_of(interval: ConfidenceInterval) -> str:
    """Return the confidence level as a percentage."""
    return f"{100 * interval.confidence_level:g}%"
