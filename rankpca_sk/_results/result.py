"""The result of a test."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._calibration.power_curve import no_power_curve
from .diagnostics import Diagnostics
from .render import format_number, format_pvalue
from .summary import Findings, html_summary, text_summary

_ALSO_ATTRIBUTES = ("angle", "direction_pvalue", "order_pvalue", "null_shift")


@dataclass(frozen=True, eq=False, repr=False)
class PCATestResult(Findings):
    """What a test found. It cannot be changed, and shows as a table in notebooks.

    Attributes
    ----------
    statistic : float
        A χ² statistic, or z for the explained variance. Under the jackknife the test is a Wald
        test, and the statistic is F or t.
    pvalue : float
        The p-value, with the order check or bias correction if the test has one.
    df : int, float or None
        Degrees of freedom; None for z. For F, those of the numerator.
    critical_value : float
        The value of ``statistic`` at which rejection starts; the upper one for a
        two-sided test. The order check can reject without it.
    alpha : float
        The significance level: the type I error rate that is allowed.
    reject : bool
        Whether ``pvalue <= alpha``.
    estimate : float or ndarray of shape (n_features,), (r, n_features) or (n_groups,)
        The estimated axis or axes; the proportion of variance or each group's, corrected for
        its bias; or for sphericity, the largest over the smallest of the eigenvalues compared.
    n_samples : int
        The rows used. A row at the very centre has no direction, and does not count.
    method : str
        The test, in words.
    calibration : str
        The one that was used, and never ``"auto"``.
    null_hypothesis : str
        A sentence.
    alternative_hypothesis : str
        A sentence.
    diagnostics : mapping
        By key or by attribute: ``noncentrality``, ``efficacy``, ``cross_information``,
        ``relative_efficiency``, ``detectable_effect``, ``eigengap`` and ``variance_ratio``. An
        axis adds ``angle``, ``direction_pvalue``, ``order_pvalue`` and ``position``; a test of
        the explained variance adds ``null_shift``; the bootstrap adds ``n_failed_resamples``,
        and the jackknife that and ``design_effect``. One that has no meaning for the test is
        None.
    n_omitted : int
        The rows left out for missing values.
    notes : tuple of str
        Facts worth knowing about this result.
    warnings : tuple of str
        Every :class:`RankPCAWarning` that applies to it.
    scatter : {"signed-rank", "pairwise", "covariance"} or None
        The matrix that a rank test studied. None for the other tests.
    distribution : str
        The statistic's null distribution with its degrees of freedom, such as ``"F(12, 28)"``.
    report_line : str
        What :meth:`report` returns.

    See Also
    --------
    ConfidenceInterval : How large the effect may be.

    Notes
    -----
    A rank test starts from Tyler's shape, a robust covariance matrix that uses only each row's
    direction from the centre. One more step, with the ranks of the rows' Mahalanobis distances,
    makes it more precise. Summaries, confidence intervals and figures all show this one-step
    estimate, as :class:`RankPCA` does.

    Without ``standardize=True``, some attributes hold the starting estimate instead: a test's
    ``shape_``, ``components_`` and ``explained_variance_ratio_``, and except under the jackknife,
    the diagnostics ``angle`` and ``eigengap``, and ``estimate`` for one sample's axis or
    sphericity. For elliptical data the two estimate the same thing, and differ by sampling error.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankEigenvectorTest
    >>> result = RankEigenvectorTest().fit(load_iris().data[50:100]).test()
    >>> result.reject, result.df, round(result.diagnostics.angle, 1)
    (True, 3, 23.2)
    """

    def __post_init__(self) -> None:
        if isinstance(self.estimate, np.ndarray):
            self.estimate.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_rank_test = state["method"].endswith("scores)")  # older results do not name a scatter
        vars(self).update({"scatter": "signed-rank" if is_rank_test else None} | state)
        self.__post_init__()

    def power(self, effect: float, n_samples: int | None = None) -> float:
        """Return the large-sample power of this test on data like these.

        Parameters
        ----------
        effect : float
            For an axis, an angle in degrees toward the axis hardest to tell apart. For the
            explained variance, a difference in proportion in the direction of the alternative.
            For sphericity, the fraction by which one eigenvalue exceeds the others.
        n_samples : int, default=None
            The number of rows; by default, that of this test.

        Returns
        -------
        float
            The chance of rejecting at level ``alpha``.
        """
        if self.diagnostics._curve is None:
            raise no_power_curve()
        return self.diagnostics._curve(effect, n_samples)

    def summary(self) -> str:
        """Return the result as plain text: the answer first, and the diagnostics after it."""
        return text_summary(self)

    def report(self) -> str:
        """Return one line for a paper, from which a reader can compute the p-value again.

        It names the null distribution with all its degrees of freedom. If the p-value combines
        several checks or is corrected for several comparisons, the line goes on to say how.

        Returns
        -------
        str
            Such as ``"F(12, 28) = 2.510, p = 0.022"``.
        """
        if not self.report_line:  # an earlier release stored this result, and not its distribution
            return f"statistic = {format_number(self.statistic)}, p = {format_pvalue(self.pvalue)}"
        return self.report_line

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
        return html_summary(self)


def _plain(value: Any) -> Any:
    if isinstance(value, Diagnostics):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
