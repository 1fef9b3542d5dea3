"""Loadings with their intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.pca import RankPCA
from .._input.arguments import check_integer
from .._input.directions import read_directions
from .._linalg import Array
from .._results.interval import largest
from .._wording import ordinal
from ._display import GUIDE, Display, kept_components, literal, pca_model, split

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FEATURES = 40
_LARGEST_FEATURES = 20


class LoadingsDisplay(Display):
    """The loadings with their intervals: of one axis, or of several side by side.

    Parameters
    ----------
    loadings, low, high : ndarray of shape (n_features,) or (n_shown, n_features)
        The estimates and the ends of their intervals.
    feature_names : sequence of str
        The labels.
    component : int or sequence of int
        Which axis or axes, counted from 0.
    confidence_level : float
        The coverage of each interval on its own.
    direction : ndarray of shape (n_features,), default=None
        A hypothesized unit vector.
    max_features : int, default=None
        The most columns to draw. None draws up to 40, and of more the largest 20 or so.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.
    panels_ : list of matplotlib Axes
        One for each axis. The first is ``ax_``.

    See Also
    --------
    BiplotDisplay : Shows two axes' loadings with the rows.
    rankpca_sk.RankPCA.confidence_interval : Gives the numbers.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.plot import LoadingsDisplay
    >>> pca = RankPCA().fit(load_iris().data[50:100])
    >>> LoadingsDisplay.from_estimator(pca, direction=[1, 1, 1, 1]).direction
    array([0.5, 0.5, 0.5, 0.5])
    """

    max_features: int | None = None

    def __init__(
        self,
        loadings: Array,
        low: Array,
        high: Array,
        feature_names: Sequence[str],
        component: int | Sequence[int],
        confidence_level: float,
        direction: Array | None = None,
        *,
        max_features: int | None = None,
    ) -> None:
        self.loadings = loadings
        self.low = low
        self.high = high
        self.feature_names = feature_names
        self.component = component
        self.confidence_level = confidence_level
        self.direction = direction
        self.max_features = max_features

    @classmethod
    def from_estimator(
        cls,
        estimator: RankPCA,
        *,
        component: int | Sequence[int] = 0,
        direction: Any = None,
        confidence_level: float = 0.95,
        max_features: int | None = None,
        ax: "Axes | None" = None,
    ) -> "LoadingsDisplay":
        """Draw the loadings. It warns of an axis that is poorly determined.

        Parameters
        ----------
        estimator : RankPCA
            Fitted.
        component : int or list of int, default=0
            Which row or rows of ``components_``.
        direction : array-like of shape (n_features,), dict or Series, default=None
            A direction to mark on one axis. It is scaled to unit length and turned to face it.
        confidence_level : float, default=0.95
            The coverage of each interval on its own.
        max_features : int, default=None
            The most columns to draw. None draws up to 40, and of more the largest 20 or so.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        LoadingsDisplay
            Already drawn.
        """
        model = pca_model(estimator)
        shown = kept_components(model, "component", component)
        if max_features is not None:
            max_features = check_integer("max_features", max_features, 1)
        if direction is not None:
            direction, *others = read_directions(direction, model.setting.columns, shown[0])
            if others or len(shown) > 1:
                raise ValueError("direction must be a single vector here, for a single component.")
            if direction @ model.projection.components[shown[0]] < 0:
                direction = -direction
        interval = model.loading_intervals(confidence_level, shown)
        table = np.array([interval.estimate, interval.low, interval.high])
        axes, low, high = table if np.ndim(component) else table[:, 0]
        which = tuple(shown) if np.ndim(component) else shown[0]
        names, level = interval.feature_names, interval.confidence_level
        display = cls(axes, low, high, names, which, level, direction, max_features=max_features)
        return display.plot(ax)

    def _columns(self) -> Array:
        """Return the columns to draw."""
        p, most = len(self.feature_names), self.max_features
        if p <= (most or _MOST_FEATURES):
            return np.arange(p)
        return largest(np.atleast_2d(self.loadings), most or _LARGEST_FEATURES)[:most]

    def _size(self) -> tuple[float, float]:
        width = max(6.4, 2 + 1.6 * np.size(self.component))
        return min(width, 100), min(max(2.8, 1.4 + 0.22 * len(self._columns())), 100)

    def _draw(self, ax: "Axes") -> None:
        columns, components = self._columns(), np.ravel(self.component).tolist()
        rows = np.arange(len(columns))
        table = [np.atleast_2d(part)[:, columns] for part in (self.loadings, self.low, self.high)]
        level = f"{100 * self.confidence_level:g}% interval"
        self.panels_ = split(ax, len(components))
        for panel, j, loadings, low, high in zip(self.panels_, components, *table, strict=True):
            if panel is not ax:
                panel.sharex(ax)
                panel.sharey(ax)
                panel.tick_params(labelleft=False, left=False)
            panel.axvline(0, **GUIDE)
            panel.grid(axis="y", color="0.5", alpha=0.15)
            errors = np.maximum([loadings - low, high - loadings], 0)
            label = f"Estimate, {level}"
            panel.errorbar(
                loadings, rows, xerr=errors, fmt="o", markersize=4, capsize=2, label=label
            )
            if len(components) == 1:
                panel.set_xlabel(f"Loading on the {ordinal(j)} principal axis")
            else:
                panel.set_title(f"{ordinal(j).capitalize()} axis", fontsize="medium")
                panel.set_xlabel(f"Loading, {level}", fontsize="small")
        # Names stay text under text.usetex too.
        ax.set_yticks(rows, [literal(str(self.feature_names[j])) for j in columns], usetex=False)
        ax.set_ylim(len(rows) - 0.4, -0.6)
        if len(rows) < (p := len(self.feature_names)):
            ax.set_ylabel(f"The largest {len(rows)} of {p:,} columns")
        if self.direction is not None:
            marks = self.direction[columns]
            ax.plot(marks, rows, "x", color="C1", mew=2, zorder=3, label="Hypothesis")
        if len(components) == 1:
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
