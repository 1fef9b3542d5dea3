"""The distances against the quantiles of some distributions."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit, logit

from .._checks.fits import MIN_ROWS_PER_COLUMN
from .._elliptical.weighted_signs import best_score
from .._estimators.base import BaseTest
from .._estimators.calibrated import model_of, read_adjusted_rows
from .._estimators.pca import RankPCA
from .._estimators.table_estimator import unfrozen
from .._linalg import Array
from ..laws import Law, Normal, _as_law
from ..scores import Score, StudentScore, _candidates
from ._display import GUIDE, Display, fitted, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 1000


class DistanceDisplay(Display):
    """A Q-Q plot of the rows' robust Mahalanobis distances, to show how heavy the tails are.

    Normal data follow the straight line. Heavier tails bend upward, toward the curve of the
    Student's t distribution that they resemble. All distances are divided by their median.

    Parameters
    ----------
    normal : ndarray of shape (n_points,)
        The quantiles for normal data.
    distances : ndarray of shape (n_points,)
        The observed ones. Of many rows, a thousand are shown.
    curves : dict of str to ndarray of shape (n_points,)
        The quantiles under each distribution, that of the suggested score among them.
    suggested_score : Score
        The Student or van der Waerden score with the largest estimated efficacy. The
        distribution for which it is the best is drawn bold.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    OutlierDisplay : Names the far rows.
    PowerDisplay : Shows what the choice of a score is worth.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import DistanceDisplay
    >>> pca = RankPCA().fit(make_elliptical(1000, [10, 4, 1], "cauchy", random_state=0))
    >>> DistanceDisplay.from_estimator(pca).suggested_score
    StudentScore(df=1)
    """

    def __init__(
        self, normal: Array, distances: Array, curves: Mapping[str, Array], suggested_score: Score
    ) -> None:
        self.normal = normal
        self.distances = distances
        self.curves = curves
        self.suggested_score = suggested_score

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseTest | RankPCA,
        X: Any = None,
        *,
        laws: Sequence[str | Law] = ("normal", "t8", "t3", "t1"),
        ax: "Axes | None" = None,
        covariates: Any = None,
    ) -> "DistanceDisplay":
        """Draw the Mahalanobis distances under the fitted centre and scatter matrix.

        Parameters
        ----------
        estimator : estimator
            A fitted test of one sample, or a fitted RankPCA.
        X : array-like or data frame of shape (n_samples, n_features), default=None
            The rows to show; None shows those fitted, and is needed for high-dimensional data.
        laws : list of str or Law, default=("normal", "t8", "t3", "t1")
            The distributions to compare with. That of the suggested score is added.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        DistanceDisplay
            Already drawn.
        """
        if not isinstance(laws, list | tuple):
            raise TypeError(f"laws must be a list such as ['normal', 't3']; got {laws!r}.")
        squares, k = _squared_distances(estimator, X, covariates)
        n = len(squares)
        # Even steps in the log-odds keep every row of both tails.
        ranks = np.arange(1, n + 1)
        if n > _MOST_POINTS:
            odds = np.linspace(-1, 1, _MOST_POINTS) * logit(n / (n + 1))
            ranks = np.unique((expit(odds) * (n + 1)).round().astype(int))

        def quantiles(law: Law) -> Array:
            return law.distance_quantile(ranks / (n + 1), k) / law.distance_quantile([0.5], k)

        score = best_score(squares, _candidates("adaptive"), k)
        curves = {
            law if isinstance(law, str) else repr(law): quantiles(_as_law(law))
            for law in (*laws, _law_of(score))
        }
        distances = np.sqrt(squares[ranks - 1] / np.median(squares))
        return cls(quantiles(Normal()), distances, curves, score).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        suggested = _law_of(self.suggested_score)
        others = cycle(["-", "--", "-.", ":"])
        # The legend lists the curves as they end, from the top down.
        for label, curve in sorted(self.curves.items(), key=lambda item: -item[1][-1]):
            if label == suggested:
                ax.plot(self.normal, curve, color="C1", linewidth=2.2, label=f"{label} (suggested)")
            else:
                ax.plot(self.normal, curve, linestyle=next(others), label=literal(label), **GUIDE)
        ax.plot(self.normal, self.distances, ".", color="C0", markersize=5, label="Rows")
        ax.set(xscale="log", yscale="log")
        ax.set_ylim(self.distances[0] / 1.5, max(self.distances[-1], self.normal[-1]) * 1.5)
        ax.set_xlabel("Mahalanobis distance expected for normal data (median 1)")
        ax.set_ylabel("Robust Mahalanobis distance (median 1)")
        for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
            _plain_ticks(axis, high / low)
        ax.set_title(f"Suggested score function: {self.suggested_score}", fontsize="medium")
        ax.legend(loc="upper left")


def _law_of(score: Score) -> str:
    """Return the name of the distribution for which a suggested score is the best."""
    return f"t{score.df:g}" if isinstance(score, StudentScore) else "normal"


def _plain_ticks(axis: Any, span: float) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    steps = (1, 2, 5) if span < 1000 else (1,)
    axis.set_major_locator(MaxNLocator(6) if span < 6 else LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _squared_distances(estimator: Any, X: Any, covariates: Any) -> tuple[Array, int]:
    """Return the sorted squared distances of the rows off the centre, and the dimension."""
    wanted = "a fitted RankPCA or test of one sample"
    kind: Any = RankPCA if isinstance(unfrozen(estimator), RankPCA) else BaseTest
    model = model_of(fitted(estimator, kind, wanted))
    (metric, *others), space = model.metrics, model.space
    if others:
        raise TypeError(f"This display needs {wanted}. Fit each group apart.")
    squares = model.squared_distances()
    if X is not None:
        if (
            space.high_dimensional
            and not space.truncated
            and len(squares) < MIN_ROWS_PER_COLUMN * space.k
        ):
            raise ValueError(
                "With this few rows per column, a fitted row passed as X would look too near the "
                "centre. Leave X out: each row is then measured against the others."
            )
        squares = metric.squared_distances(read_adjusted_rows(estimator, X, covariates))
    return np.sort(squares[squares > 1e-14 * np.median(squares)]), metric.dimension
