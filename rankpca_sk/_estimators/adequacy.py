"""The Kaiser-Meyer-Olkin measure and Bartlett's test, which papers report before a PCA."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .._checks.table import about_table
from .._input.arguments import NanPolicy
from .._input.groups import one_sample
from .._linalg import Array, explaining_breakdowns
from .._messages import warn
from .._results.render import fixed, text_table
from .._results.report import pvalue_in_words, statistic_in_words
from .._rows.working_rows import describe_span
from .._scatter.select import select
from .pca import RankPCA


@dataclass(frozen=True, eq=False, repr=False)
class SamplingAdequacy:
    """What :func:`sampling_adequacy` returns.

    Attributes
    ----------
    kmo : float
        The Kaiser-Meyer-Olkin measure, from 0 to 1. Kaiser called one under 0.5 unacceptable,
        and one over 0.8 meritorious.
    kmo_per_column : ndarray of shape (n_features,)
        The same for each column.
    statistic : float
        Bartlett's χ² for the hypothesis that the columns are uncorrelated.
    df : int
        Its degrees of freedom.
    pvalue : float
        Its p-value.
    n_samples : int
        The rows used.
    """

    kmo: float
    kmo_per_column: Array
    statistic: float
    df: int
    pvalue: float
    n_samples: int

    def __repr__(self) -> str:
        least, most = (fixed(f(self.kmo_per_column), 3) for f in (np.min, np.max))
        test = f"χ²({self.df}) = {statistic_in_words(self.statistic)}"
        rows = [
            ("KMO", f"{self.kmo:.3f}; from {least} to {most} for single columns"),
            ("Bartlett's test", f"{test}, {pvalue_in_words(self.pvalue, 0.05)}"),
        ]
        return text_table(f"Sampling adequacy of {self.n_samples:,} rows", rows)


def sampling_adequacy(X: Any, *, nan_policy: NanPolicy = "raise") -> SamplingAdequacy:
    """Return the Kaiser-Meyer-Olkin (KMO) measure and Bartlett's test of sphericity.

    Both use the ordinary correlations, as SPSS and R's psych do. Bartlett's test assumes
    independent rows from a normal distribution, and rejects too often under heavy tails.
    :class:`RankSphericityTest` with ``standardize=True`` tests the same hypothesis without that
    assumption.

    Under ``nan_policy="keep"``, the correlations are the normal maximum likelihood estimates, and
    the test counts as many rows as a pair of columns has, in the harmonic mean.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        The rows, which must outnumber the columns.
    nan_policy : {"raise", "omit", "keep"}, default="raise"
        Whether to refuse rows with missing values, leave them out, or use their observed cells.

    Returns
    -------
    SamplingAdequacy
        With ``kmo``, ``kmo_per_column``, and Bartlett's ``statistic``, ``df`` and ``pvalue``.

    References
    ----------
    Kaiser, H. F. and Rice, J. (1974). Little Jiffy, Mark IV. Educational and Psychological
    Measurement 34, 111-117.

    Bartlett, M. S. (1951). The effect of standardization on a χ² approximation in factor
    analysis. Biometrika 38, 337-344.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from rankpca_sk import sampling_adequacy
    >>> round(sampling_adequacy(load_wine().data).kmo, 2)
    0.78
    """
    pca = RankPCA(scatter="covariance", standardize=True, nan_policy=nan_policy, solver="full")
    table = one_sample(pca._start_fit(X), None, nan_policy)
    warn(*about_table(table, nan_policy).warnings)
    with explaining_breakdowns():
        fitted = select(table, pca._fit_options(pca.get_params()))
    (rows,), (fit,), p = table.groups, fitted.groups, len(table.columns)
    if fitted.space.high_dimensional or fitted.space.k < p:
        cause = f"X has only {rows.n_used:,} rows for its {p:,} columns"
        if not fitted.space.high_dimensional:
            cause = describe_span(fit.coordinates, table.columns)
        raise ValueError(f"The correlation matrix has no inverse, as {cause}. Drop columns.")
    (values,), (axes,) = fit.spectrum.values, fit.spectrum.axes
    inverse, off_diagonal = axes / values @ axes.T, 1 - np.eye(p)
    plain = ((axes * values @ axes.T) ** 2 * off_diagonal).sum(1)
    partial = (inverse**2 / np.outer(inverse.diagonal(), inverse.diagonal()) * off_diagonal).sum(1)

    n: float = rows.n_used
    if rows.n_gaps:
        observed = (~np.isnan(rows.rows)).astype(float)
        n = 1 / np.average(1 / np.maximum(observed.T @ observed, 1), weights=off_diagonal)
    statistic = max(-float((n - 1 - (2 * p + 5) / 6) * np.log(values).sum()), 0.0)
    df = p * (p - 1) // 2
    return SamplingAdequacy(
        kmo=float(plain.sum() / (plain + partial).sum()),
        kmo_per_column=plain / (plain + partial),
        statistic=statistic,
        df=df,
        pvalue=float(chdtrc(df, statistic)),
        n_samples=rows.n_used,
    )
