"""Each row's distance along the axes kept, against its distance off them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.pca import RankPCA
from .._estimators.table_estimator import read_new_rows
from .._input.arguments import check_integer
from .._input.frames import row_names
from .._linalg import Array
from .._results.distances import RowDistances
from ._display import GUIDE, Display, pca_model, row_style
from ._labels import name_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAR = 6  # cutoffs; a row beyond that would squeeze the others on a linear scale


class OutlierDisplay(Display):
    """An outlier map: the rows' score and orthogonal distances, with their cutoffs.

    A row to the right follows the usual pattern, but is extreme in it. A row above breaks
    the pattern. If some rows are very far, the scale past a cutoff is logarithmic.
    A row that is infinitely far off is a triangle at the top. One that ``outlier_policy`` left
    out of the fit is a cross.

    Parameters
    ----------
    distances : RowDistances
        What :meth:`rankpca_sk.RankPCA.distances` returns.
    names : dict of int to str
        The labels of the rows to name, by their position.
    omitted : ndarray of shape (n_samples,), default=None
        Booleans for the rows that were left out of the fit as outliers.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    rankpca_sk.RankPCA.distances : Gives the numbers.
    DistanceDisplay : Shows how heavy the tails are.

    References
    ----------
    Hubert, M., Rousseeuw, P. J. and Vanden Branden, K. (2005). ROBPCA: a new approach to
    robust principal component analysis. Technometrics 47, 64-79.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import OutlierDisplay
    >>> X = make_elliptical(300, [9, 4, 1, 1], random_state=0)
    >>> X[17, 3] = 20
    >>> OutlierDisplay.from_estimator(RankPCA(2).fit(X), X, max_names=1).names
    {17: '17'}
    """

    omitted: Array | None = None  # a display that was stored earlier has none

    def __init__(
        self, distances: RowDistances, names: Mapping[int, str], *, omitted: Array | None = None
    ) -> None:
        self.distances = distances
        self.names = names
        self.omitted = omitted

    @classmethod
    def from_estimator(
        cls,
        estimator: RankPCA,
        X: Any,
        *,
        quantile: float = 0.975,
        max_names: int = 5,
        ax: "Axes | None" = None,
        covariates: Any = None,
    ) -> "OutlierDisplay":
        """Draw the rows, and name those that pass a cutoff by the largest factor.

        Parameters
        ----------
        estimator : RankPCA
            Fitted. It must keep some axes, and leave some out.
        X : array-like or data frame of shape (n_samples, n_features)
            The rows to show. They are named by a pandas index, or else by position.
        quantile : float, default=0.975
            The proportion of ordinary rows that stay under each cutoff.
        max_names : int, default=5
            The most rows to name.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        OutlierDisplay
            Already drawn.
        """
        model = pca_model(estimator)
        k, kept = model.space.k, estimator.n_components_
        most = check_integer("max_names", max_names, 0)
        if not 0 < kept < k:
            raise ValueError(
                "OutlierDisplay needs distances both along the principal components and off them, "
                f"but the RankPCA keeps {kept} of {k}. Set n_components from 1 to {k - 1}."
            )
        found = estimator.distances(X, quantile, covariates=covariates)
        flagged = np.flatnonzero(found.flagged)
        excess = np.maximum(
            found.score / max(found.score_cutoff, 1e-150),
            found.orthogonal / max(found.orthogonal_cutoff, 1e-150),
        )
        farthest = flagged[np.argsort(-excess[flagged], kind="stable")[:most]]
        names = dict(zip(farthest.tolist(), row_names(found.index, farthest), strict=True))
        omitted = None
        if model.omitted is not None and len(model.omitted.rows):
            omitted = model.omitted.among(read_new_rows(estimator, X).values)
        return cls(found, names, omitted=omitted).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        found = self.distances
        points, flagged = np.column_stack([found.score, found.orthogonal]), found.flagged
        style, infinite = row_style(len(points)), np.isinf(found.orthogonal)
        right = _scale(ax.xaxis, ax.set_xscale, found.score, found.score_cutoff)
        top = _scale(ax.yaxis, ax.set_yscale, found.orthogonal, found.orthogonal_cutoff)
        points[infinite, 1] = top
        omitted = np.zeros_like(flagged) if self.omitted is None else self.omitted
        ax.plot(*points[~flagged & ~omitted].T, "o", **style)
        style["alpha"] = 0.9
        ax.plot(*points[flagged & ~infinite & ~omitted].T, "D", color="C1", **style)
        named = points[list(self.names)]
        plain = named[(named[:, 1] < top) & ~omitted[list(self.names)]]
        ax.plot(*plain.T, "D", color="C1", markersize=5, markeredgewidth=0)
        if omitted.any():
            label = f"Omitted from the fit: {omitted.sum():,}"
            ax.plot(*points[omitted].T, "x", color="C3", markersize=5, label=label)
            ax.legend(loc="best")
        if infinite.any():
            ax.plot(*points[infinite].T, "^", color="C1", clip_on=False, zorder=3)
        ax.axvline(found.score_cutoff, linestyle="--", **GUIDE)
        ax.axhline(found.orthogonal_cutoff, linestyle="--", **GUIDE)
        ax.set(xlim=(0, right), ylim=(0, top))
        ax.set_xlabel("Score distance (Mahalanobis), along the principal components")
        ax.set_ylabel("Orthogonal distance (reconstruction error)")
        n = int((~np.isnan(found.score)).sum())
        ax.set_title(f"Flagged as outliers: {flagged.sum():,} of {n:,} rows", fontsize="medium")
        name_points(ax, named, list(self.names.values()))


def _scale(axis: Any, set_scale: Any, distances: Array, cutoff: float) -> float:
    """Choose the scale of one axis, and return where it ends."""
    from matplotlib.ticker import LogLocator, NullLocator

    largest = float(distances[np.isfinite(distances)].max(initial=cutoff)) or 1.0
    if not 0 < _FAR * cutoff < largest:
        return 1.1 * largest
    set_scale("symlog", linthresh=cutoff)
    ticks = LogLocator(subs=(1, 2, 5) if largest < 100 * cutoff else (1,), numticks=12)
    values = np.asarray(ticks.tick_values(cutoff / 5, largest))
    axis.set_ticks([0, *values[(values >= cutoff / 5) & (values < 1.4 * largest)]])
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
    return 1.4 * largest
