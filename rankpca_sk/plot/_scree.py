"""The scree plot, and the cumulative explained variance with its confidence band."""

from typing import TYPE_CHECKING

import numpy as np

from .._estimators.pca import RankPCA
from .._input.arguments import check_fraction
from .._linalg import Array
from .._messages import warn
from .._results.models import FittedPCA
from ._display import Display, pca_model, split

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_AXES = 30  # with more in view, the elbow is lost at the left edge


class ScreeDisplay(Display):
    """A scree plot, and beside it the cumulative explained variance with a confidence band.

    A sample overstates what its first components explain, and the pointwise band allows for
    that. With few rows it can lie below the line. For high-dimensional data it ends where the
    bias is no longer known.

    Parameters
    ----------
    shares : ndarray of shape (n_axes,)
        The proportion of variance that each axis explains.
    low, high : ndarray of shape (n_axes,)
        The band around the cumulative explained variance.
    confidence_level : float
        Its confidence level at each point.
    n_components : int, default=None
        How many axes are kept. The others are drawn hollow.
    threshold : ndarray of shape (n_axes,), default=None
        Under ``n_components="parallel"``, the proportion of variance that each axis had to
        pass.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.
    panels_ : list of matplotlib Axes
        The scree plot, which is ``ax_``, and the cumulative plot.

    See Also
    --------
    rankpca_sk.RankPCA.summary : Gives a confidence interval for each component.
    rankpca_sk.RankEigenvalueTest : Tests the cumulative explained variance.

    References
    ----------
    Cattell, R. B. (1966). The scree test for the number of factors. Multivariate
    Behavioral Research 1, 245-276.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.plot import ScreeDisplay
    >>> display = ScreeDisplay.from_estimator(RankPCA().fit(load_iris().data[50:100]))
    >>> display.low.shape
    (4,)
    """

    n_components: int | None = None
    threshold: Array | None = None

    def __init__(
        self,
        shares: Array,
        low: Array,
        high: Array,
        confidence_level: float,
        *,
        n_components: int | None = None,
        threshold: Array | None = None,
    ) -> None:
        self.shares = shares
        self.low = low
        self.high = high
        self.confidence_level = confidence_level
        self.n_components = n_components
        self.threshold = threshold

    @classmethod
    def from_estimator(
        cls, estimator: RankPCA, *, confidence_level: float = 0.95, ax: "Axes | None" = None
    ) -> "ScreeDisplay":
        """Draw the explained variance of all components, whether they are kept or not.

        Parameters
        ----------
        estimator : RankPCA
            Fitted.
        confidence_level : float, default=0.95
            The confidence level at each number of components.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        ScreeDisplay
            Already drawn.
        """
        model = pca_model(estimator)
        display = cls._of(model, check_fraction("confidence_level", confidence_level))
        warn(*model.interval_remarks.warnings)
        return display.plot(ax)

    @classmethod
    def _of(cls, model: FittedPCA, level: float) -> "ScreeDisplay":
        shares, (low, high) = model.shares, _band(model, level)
        kept, threshold = len(model.projection.components), _threshold(model)
        return cls(shares, low, high, level, n_components=kept, threshold=threshold)

    def _size(self) -> tuple[float, float]:
        return 8.4, 3.6

    def _draw(self, ax: "Axes") -> None:
        from matplotlib.ticker import MaxNLocator, PercentFormatter

        self.panels_ = split(ax, 2)
        self._draw_each(self.panels_[0])
        self._draw_cumulative(self.panels_[1])
        for panel in self.panels_:
            panel.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10], integer=True))
            panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            decimals = 0 if panel.get_ylim()[1] > 0.03 else None
            panel.yaxis.set_major_formatter(PercentFormatter(1, decimals))

    def _draw_each(self, ax: "Axes") -> None:
        k = len(self.shares)
        kept = k if self.n_components is None else self.n_components
        shares = self.shares[: _MOST_AXES if kept == k else max(_MOST_AXES, kept + 10)]
        counts, top = np.arange(1, len(shares) + 1), shares[0]
        ax.plot(counts, shares, "o-", color="C0", markersize=4, mfc=ax.get_facecolor(), lw=1.2)
        ax.plot(counts[:kept], shares[:kept], "o", color="C0", markersize=4, label=f"Kept: {kept}")
        if self.threshold is not None:
            bounds, top = self.threshold[: len(shares)], max(top, self.threshold[0])
            ax.plot(counts, bounds, "--", color="C1", zorder=1, label="Parallel analysis")
        if kept < k or self.threshold is not None:
            ax.legend(loc="best")
        first = f" (the first {len(shares)} of {k:,})" if len(shares) < k else ""
        ax.set(xlabel=f"Principal component{first}", ylabel="Explained variance")
        ax.set(xlim=(0.4, len(shares) + 0.6), ylim=(0, 1.08 * top))

    def _draw_cumulative(self, ax: "Axes") -> None:
        counts = np.arange(1, len(self.shares) + 1)
        style = "o-" if len(counts) <= _MOST_AXES else "-"
        ax.plot(counts, self.shares.cumsum(), style, color="C0", markersize=3, lw=1.2)
        label = f"{100 * self.confidence_level:g}% confidence band"
        ax.fill_between(counts, self.low, self.high, color="C0", alpha=0.25, lw=0, label=label)
        ax.set(xlabel="Number of components", ylabel="Cumulative explained variance")
        ax.set(xlim=(0.4, len(counts) + 0.6), ylim=(0, 1.03))
        ax.legend(loc="lower right")


def _threshold(model: FittedPCA) -> Array | None:
    """Return the bounds of parallel analysis, on the scale of the PCA's own shares."""
    if model.parallel is None:
        return None
    # The flips judged a slightly different matrix. Keeping each eigenvalue's ratio to its
    # bound makes the picture agree with the count.
    (observed, threshold), shares = model.parallel, model.shares
    ratios = np.full(len(shares), np.nan)
    np.divide(threshold, observed, out=ratios[: len(observed)], where=observed > 1e-12)
    return np.asarray(ratios * shares)


def _band(model: FittedPCA, level: float) -> tuple[Array, Array]:
    """Return intervals for the cumulative shares, moved by the bias of the eigenvalues."""
    errors, space = model.errors(), model.space
    least = np.arange(1, space.k) / space.n_eigenvalues
    low, high = errors.share_ends(*errors.cumulative_log_odds(space.k), level)
    last = np.nan if np.isnan(low[-1]) or model.estimate.spectrum.remainder else 1.0
    return np.append(low.clip(least), last), np.append(high.clip(least), last)
