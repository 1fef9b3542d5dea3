"""Cumulative shares with their confidence band."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, ndtri

from .._cautions import warn
from .._checks import check_fraction
from .._core.correlation import CorrelationShare
from .._core.linalg import Array
from .._core.share import Share
from .._core.spectrum import Correlation, Spectrum
from .._docstrings import documented
from .._pca import RankPCA
from ._display import Display, fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
class ScreeDisplay(Display):
    """The cumulative share of the leading axes, with a pointwise confidence band.

    Sample shares are too large on average, and the band allows for that. With few rows
    it can lie below the line.

    Parameters
    ----------
    shares : ndarray of shape (n_axes,)
        Each axis' share.
    low, high : ndarray of shape (n_axes,)
        The band around the cumulative shares.
    confidence_level : float
        Its coverage at each point.

    Attributes
    ----------
    $drawn_

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.plot import ScreeDisplay
    >>> display = ScreeDisplay.from_estimator(RankPCA().fit(load_iris().data[50:100]))
    >>> display.low.shape
    (4,)
    """

    def __init__(self, shares: Array, low: Array, high: Array, confidence_level: float) -> None:
        self.shares = shares
        self.low = low
        self.high = high
        self.confidence_level = confidence_level

    @classmethod
    @documented
    def from_estimator(
        cls, estimator: RankPCA, *, confidence_level: float = 0.95, ax: "Axes | None" = None
    ) -> "ScreeDisplay":
        """Draw the shares of all axes, whether the estimator keeps them or not.

        Parameters
        ----------
        estimator : RankPCA
            Fitted.
        confidence_level : float, default=0.95
            The coverage at each number of components.
        $ax

        Returns
        -------
        ScreeDisplay
            Already drawn.
        """
        pca = fitted(estimator, RankPCA, "a fitted RankPCA")
        display = cls._of(pca, check_fraction("confidence_level", confidence_level))
        warn(pca._cautions[len(pca._fit.cautions) :])
        return display.plot(ax)

    @classmethod
    def _of(cls, pca: RankPCA, level: float) -> "ScreeDisplay":
        return cls(pca._spectrum.shares[0], *_band(pca._spectrum, pca._information, level), level)

    def _draw(self, ax: "Axes") -> None:
        counts = np.arange(1, len(self.shares) + 1)
        ax.bar(counts, self.shares, width=0.6, color="0.75", label="Each axis")
        (line,) = ax.plot(
            counts, self.shares.cumsum(), marker="o", markersize=4, label="Cumulative"
        )
        label = f"{100 * self.confidence_level:g}% band"
        ax.fill_between(
            counts, self.low, self.high, color=line.get_color(), alpha=0.25, lw=0, label=label
        )
        ax.set(xlabel="Number of components", ylabel="Share explained", ylim=(0, 1.03))
        ax.set_xlim(0.4, len(counts) + 0.6)
        ax.locator_params(axis="x", integer=True)
        ax.yaxis.set_major_formatter("{x:.0%}")
        ax.legend(loc="center right")


def _band(spectrum: Spectrum, information: Array, level: float) -> tuple[Array, Array]:
    """Return Wald intervals on the logit scale, moved by the bias of the eigenvalues."""
    kind = CorrelationShare if isinstance(spectrum, Correlation) else Share
    cumulative = spectrum.shares[0].cumsum().clip(max=1 - 1e-15)
    k, z = len(cumulative), ndtri((1 + level) / 2) * np.array([-1, 1])
    ends = np.ones((k, 2))
    for q in range(1, k):
        share = kind(q, cumulative[q - 1])
        error = share.log_odds_sd(spectrum) / np.sqrt(information)
        shift = share.shift(spectrum, 1 / information)
        ends[q - 1] = expit(share.log_odds(spectrum) + error * (z - shift)).clip(q / k)
    return ends[:, 0], ends[:, 1]
