"""The result of a test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ._core.linalg import Array
from ._diagnostics import DETECTABLE_POWER, Diagnostics
from ._render import Row, format_number, format_pvalue, html_table, text_table

_MOST_ENTRIES = 10
_LABELS = {
    "eigengap": "Eigengap (std. errors)",
    "angle": "Angle (degrees)",
    "direction_pvalue": "Direction p-value",
    "order_pvalue": "Order p-value",
    "n_failed_resamples": "Failed resamples",
}
_SAID_IN_WORDS = ("detectable_effect", "position")
_ALSO_ATTRIBUTES = ("angle", "direction_pvalue", "order_pvalue", "null_shift")


@dataclass(frozen=True, eq=False, repr=False)
class PCATestResult:
    """What a test found. It cannot be changed, and shows as a table in notebooks.

    Attributes
    ----------
    statistic : float
        A χ² statistic, or z for a share.
    pvalue : float
        The p-value, with the order check or bias correction if the test has one.
    df : int, float or None
        Degrees of freedom; None for a share.
    critical_value : float
        The value of ``statistic`` at which rejection starts; the upper one for a
        two-sided test. The order check can reject without it.
    alpha : float
        The level.
    reject : bool
        Whether ``pvalue <= alpha``.
    estimate : float or ndarray of shape (n_features,) or (r, n_features)
        The estimated axis or axes; the share, less its bias; or for sphericity, the
        largest over the smallest of the eigenvalues compared.
    n_samples : int
        The rows used. A row at the very centre has no sign and does not count.
    method : str
        The test, in words.
    calibration : str
        ``"asymptotic"``, ``"bootstrap"`` or ``"sandwich"``.
    null_hypothesis : str
        A sentence.
    alternative_hypothesis : str
        A sentence.
    diagnostics : mapping
        By key or by attribute: ``noncentrality``, ``efficacy``, ``cross_information``,
        ``relative_efficiency``, ``detectable_effect``, ``eigengap`` and
        ``variance_ratio``. An axis adds ``angle``, ``direction_pvalue``,
        ``order_pvalue`` and ``position``; a share adds ``null_shift``; the bootstrap
        adds ``n_failed_resamples``.
    n_omitted : int
        The rows left out for missing values.
    notes : tuple of str
        Facts worth knowing about this result.
    warnings : tuple of str
        Every :class:`RankPCAWarning` that applies to it.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankEigenvectorTest
    >>> result = RankEigenvectorTest().fit(load_iris().data[50:100]).test()
    >>> result.reject, result.df, round(result.diagnostics.angle, 1)
    (True, 3, 23.2)
    """

    statistic: float
    pvalue: float
    df: float | None
    critical_value: float
    alpha: float
    reject: bool
    estimate: float | Array
    n_samples: int
    method: str
    calibration: str
    null_hypothesis: str
    alternative_hypothesis: str
    diagnostics: Diagnostics
    n_omitted: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.estimate, np.ndarray):
            self.estimate.flags.writeable = False

    def power(self, effect: float, n_samples: int | None = None) -> float:
        """Return the large-sample power of this test on data like these.

        Parameters
        ----------
        effect : float
            For an axis, an angle in degrees toward the axis hardest to tell apart. For a
            share, a difference in proportion in the direction of the alternative. For
            sphericity, the fraction by which one eigenvalue exceeds the others.
        n_samples : int, default=None
            The number of rows; by default, that of this test.

        Returns
        -------
        float
            The chance of rejecting at level ``alpha``.
        """
        return self.diagnostics._curve(effect, n_samples)

    def summary(self) -> str:
        """Return the result as a table of plain text."""
        return text_table(self.method, list(self._rows()))

    def to_dict(self) -> dict[str, Any]:
        """Return every field in types that JSON can hold."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def __getattr__(self, name: str) -> Any:
        if name in _ALSO_ATTRIBUTES:
            return getattr(self.diagnostics, name)
        raise AttributeError(f"'PCATestResult' object has no attribute {name!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PCATestResult) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        pvalue = format_pvalue(self.pvalue)
        df = "" if self.df is None else f"df={format_number(self.df)}, "
        return (
            f"PCATestResult(statistic={format_number(self.statistic)}, {df}"
            f"pvalue{'' if pvalue.startswith('<') else '='}{pvalue.replace(' ', '')}, "
            f"reject={self.reject}, null_hypothesis={self.null_hypothesis!r})"
        )

    def _repr_html_(self) -> str:
        return html_table(self.method, list(self._rows()))

    def _rows(self) -> Iterator[Row]:
        level = f"at the {100 * self.alpha:g}% level"
        yield "Null hypothesis", self.null_hypothesis
        yield "Alternative", self.alternative_hypothesis
        if self.reject:
            yield "Verdict", f"The null hypothesis is rejected {level}."
        else:
            yield "Verdict", f"The null hypothesis is not rejected {level}. That does not prove it."
        yield from (("Warning", warning) for warning in self.warnings)
        source = self.calibration
        if self.pvalue < self.diagnostics.get("direction_pvalue", 0):
            source = "from the asymptotic order check, and not from the statistic"
        yield "p-value", f"{format_pvalue(self.pvalue)} ({source})"
        df = "" if self.df is None else f"df {format_number(self.df)}, "
        critical = format_number(self.critical_value)
        yield "Statistic", f"{format_number(self.statistic)} ({df}critical value {critical})"
        yield "Estimate", self._estimate()
        yield "Rows", format_number(self.n_samples)
        yield "Smallest visible effect", self._detectable()
        yield from (("Note", note) for note in self.notes)
        for name, value in self.diagnostics.items():
            if name not in _SAID_IN_WORDS and value is not None:
                show = format_pvalue if name.endswith("pvalue") else format_number
                yield _LABELS.get(name, name.replace("_", " ").capitalize()), show(value)

    def _estimate(self) -> str:
        if not isinstance(self.estimate, np.ndarray):
            return format_number(self.estimate)
        rows = np.atleast_2d(self.estimate)
        more = ", …" if rows.shape[1] > _MOST_ENTRIES else ""
        shown = [", ".join(f"{x:.3f}" for x in row[:_MOST_ENTRIES]) + more for row in rows[:3]]
        return "; ".join(f"({row})" for row in shown) + ("; …" if len(rows) > 3 else "")

    def _detectable(self) -> str:
        effect, power = self.diagnostics["detectable_effect"], f"{DETECTABLE_POWER:.0%} power"
        if effect is None:
            return f"None: with these rows, no effect reaches {power}."
        words = self.diagnostics._curve.question.effect.format(effect)
        return f"The test has {power} against {words}."


def _plain(value: Any) -> Any:
    if isinstance(value, Diagnostics):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
