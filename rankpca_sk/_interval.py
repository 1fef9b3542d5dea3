"""The result of ``confidence_interval``."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ._core.linalg import Array
from ._render import Row, html_table

_MOST_COMPONENTS = 4


@dataclass(frozen=True, eq=False)
class ConfidenceInterval:
    """A two-sided interval, or one for each loading. It shows as a table in notebooks.

    Attributes
    ----------
    low : float or ndarray of shape (n_components, n_features)
        The lower ends.
    high : float or ndarray of shape (n_components, n_features)
        The upper ends.
    estimate : float or ndarray of shape (n_components, n_features)
        The estimates.
    confidence_level : float
        The coverage of each interval on its own.
    description : str
        What was estimated.
    feature_names : tuple of str
        For loadings, the names of the columns.
    warnings : tuple of str
        Every :class:`RankPCAWarning` that applies.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankEigenvalueTest
    >>> test = RankEigenvalueTest(n_components=1).fit(load_iris().data[50:100])
    >>> low, high = test.confidence_interval()
    >>> round(low, 2), round(high, 2)
    (0.68, 0.87)
    """

    low: float | Array
    high: float | Array
    estimate: float | Array = field(repr=False)
    confidence_level: float
    description: str = field(repr=False)
    feature_names: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    def __iter__(self) -> Iterator[float | Array]:
        return iter((self.low, self.high))

    def _repr_html_(self) -> str:
        level = f"{100 * self.confidence_level:g}%"
        cautions: list[Row] = [("Warning", warning) for warning in self.warnings]
        if np.ndim(self.low) == 0:
            rows: list[Row] = [
                ("Estimate", f"{self.estimate:.4f}"),
                (f"{level} interval", f"{self.low:.4f} to {self.high:.4f}"),
            ]
            return html_table(self.description, rows + cautions)
        table = np.stack([self.estimate, self.low, self.high]).T  # (p, components, 3)
        shown = min(table.shape[1], _MOST_COMPONENTS)
        title = f"{self.description}, with {level} intervals"
        if shown < table.shape[1]:
            title += f" (the first {shown} of {table.shape[1]} components)"
        rows = [
            (name, *("{:.3f} [{:.3f},\u00a0{:.3f}]".format(*cell) for cell in cells[:shown]))
            for name, cells in zip(self.feature_names, table, strict=True)
        ]
        html = html_table(title, rows, ("Column", *(f"Component {j}" for j in range(shown))))
        return html + (html_table("", cautions) if cautions else "")
