"""Rows and columns in the plane of two axes."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.pca import RankPCA
from .._estimators.rotated_pca import RotatedPCA
from .._estimators.table_estimator import unfrozen
from .._input.arguments import check_integer
from .._input.frames import row_index
from .._input.row_labels import read_row_labels
from .._input.table import Table
from .._linalg import Array
from .._messages import warn
from .._wording import component_name, count
from ._display import GUIDE, Display, fitted, group_colours, kept_components, pca_model, row_style
from ._labels import legend_of_names, name_points
from ._loadings_source import read_loadings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARROWS = 40
_MOST_GROUPS = 20
_MOST_CODES = 10  # numbers with more distinct values are measurements, and not groups
_MARKERS = "os^Dv"


class BiplotDisplay(Display):
    """The rows' scores on two axes, with an arrow for each column's loadings.

    The cross at an arrow's tip spans the confidence intervals of its two loadings. Distances
    between points are those between the rows, projected on the plane. A few far rows are
    counted and left out of view, so that they do not squeeze the others.

    Parameters
    ----------
    scores : ndarray of shape (n_samples, 2)
        The rows' scores, not whitened.
    loadings, low, high : ndarray of shape (2, n_features)
        The estimates and the ends of their confidence intervals.
    feature_names : sequence of str
        The arrows' labels.
    components : pair of int
        Which axes, counted from 0.
    shares : ndarray of shape (2,)
        The proportion of variance that each explains.
    confidence_level : float
        The confidence level of each interval on its own.
    y : ndarray of shape (n_samples,), default=None
        Text for a legend, or numbers for a colour scale.
    max_features : int, default=10
        How many of the longest arrows to name. Past 40 columns, only those are drawn.
    rotated : bool, default=False
        Whether the components are rotated ones.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    LoadingsDisplay : Shows the loadings of any number of axes.
    OutlierDisplay : Names the far rows.

    References
    ----------
    Gabriel, K. R. (1971). The biplot graphic display of matrices with application to
    principal component analysis. Biometrika 58, 453-467.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import BiplotDisplay
    >>> X = make_elliptical(300, [9, 4, 1], law="t5", random_state=0)
    >>> BiplotDisplay.from_estimator(RankPCA(2).fit(X), X, X[:, 0] > 0).scores.shape
    (300, 2)
    """

    rotated: bool = False  # for displays that were stored before it existed

    def __init__(
        self,
        scores: Array,
        loadings: Array,
        low: Array,
        high: Array,
        feature_names: Sequence[str],
        components: Sequence[int],
        shares: Array,
        confidence_level: float,
        y: Array | None = None,
        max_features: int = 10,
        *,
        rotated: bool = False,
    ) -> None:
        self.scores = scores
        self.loadings = loadings
        self.low = low
        self.high = high
        self.feature_names = feature_names
        self.components = components
        self.shares = shares
        self.confidence_level = confidence_level
        self.y = y
        self.max_features = max_features
        self.rotated = rotated

    @classmethod
    def from_estimator(
        cls,
        estimator: RankPCA | RotatedPCA,
        X: Any,
        y: Any = None,
        *,
        components: Sequence[int] = (0, 1),
        max_features: int = 10,
        confidence_level: float = 0.95,
        ax: "Axes | None" = None,
        covariates: Any = None,
    ) -> "BiplotDisplay":
        """Draw two axes. It warns if either is poorly determined.

        Parameters
        ----------
        estimator : RankPCA or RotatedPCA
            Fitted, with at least two components.
        X : array-like or data frame of shape (n_samples, n_features)
            The rows to show.
        y : array-like of shape (n_samples,), default=None
            What colours them: groups, or numbers with more than 10 distinct values.
        components : pair of int, default=(0, 1)
            Which rows of ``components_``.
        max_features : int, default=10
            How many of the longest arrows to name.
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        BiplotDisplay
            Already drawn.
        """
        estimator = unfrozen(estimator)
        pca = estimator
        if isinstance(estimator, RotatedPCA):
            pca = fitted(estimator, RotatedPCA, "a fitted RotatedPCA").estimator_
        model = pca_model(pca)
        pair = kept_components(model, "components", components)
        if len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f"components must be two different ones; got {components!r}.")
        most = check_integer("max_features", max_features, 0)
        assert isinstance(pca, RankPCA)
        scores = np.asarray(estimator.transform(X, covariates=covariates))
        if estimator is pca and pca.whiten:  # the arrows suit the plain scores
            scores = scores * model.projection.deviations
        rows = Table(scores, np.empty(0), model.space.columns, None, row_index(X))
        colours = None if y is None else _read_colours(y, rows)
        found = read_loadings(estimator, pair, confidence_level)
        loadings, low, high = found.table[:, 0]
        return cls(
            scores=scores[:, pair],
            loadings=loadings,
            low=low,
            high=high,
            feature_names=tuple(found.columns.names),
            components=tuple(pair),
            shares=estimator.explained_variance_ratio_[pair],
            confidence_level=found.confidence_level,
            y=colours,
            max_features=most,
            rotated=found.rotated,
        ).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 6.2 if self.y is None else 7.6, 6.0

    def _draw(self, ax: "Axes") -> None:
        longest = np.argsort(-np.hypot(*self.loadings), kind="stable")
        named = longest[: self.max_features]
        sizes = np.abs(self.scores).max(1)
        sizes = sizes[~np.isnan(sizes)]
        reach = 1.06 * min(sizes.max(), 2.5 * np.quantile(sizes, 0.9)) if sizes.any() else 1.0
        # The arrows leave a margin for their names.
        stretch = 0.75 * reach / np.abs(self.loadings).max()

        ax.axhline(0, **GUIDE | {"linewidth": 0.5})
        ax.axvline(0, **GUIDE | {"linewidth": 0.5})
        self._draw_rows(ax)
        if len(longest) <= _MOST_ARROWS:
            _arrows(ax, stretch * self.loadings[:, longest[len(named) :]], alpha=0.35)
        tips, low, high = (
            stretch * ends[:, named] for ends in (self.loadings, self.low, self.high)
        )
        _arrows(ax, tips, alpha=0.9)
        # Long intervals fade, so that they do not hide the rows.
        length = np.median(high - low) if len(named) else 0.0
        strength = np.clip(0.12 * reach / max(length, 1e-9 * reach), 0.22, 0.6)
        cross: dict[str, Any] = {"color": "C3", "linewidth": 0.9, "alpha": strength, "zorder": 3}
        ax.hlines(tips[1], low[0], high[0], **cross)
        ax.vlines(tips[0], low[1], high[1], **cross)

        xlabel, ylabel = (
            f"{component_name(j, self.rotated)} ({share:.1%} explained variance)"
            for j, share in zip(self.components, self.shares, strict=True)
        )
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=xlabel, ylabel=ylabel, aspect=1)
        scale = (partial(np.multiply, 1 / stretch), partial(np.multiply, stretch))
        ax.secondary_yaxis("right", functions=scale).locator_params("y", nbins=6)
        top = ax.secondary_xaxis("top", functions=scale)
        top.locator_params("x", nbins=6)
        top.set_xlabel(self._about_arrows())
        if outside := int((sizes > reach).sum()):
            words = f"{count(outside, 'row')} out of view"
            ax.text(
                0.99, 0.01, words, ha="right", va="bottom", size="small", transform=ax.transAxes
            )
        names = [self.feature_names[j] for j in named]
        name_points(ax, tips.T, names, arrows=True)

    def _about_arrows(self) -> str:
        if self.max_features == 0:
            return "Loading"
        words = f"Loading, with {100 * self.confidence_level:g}% confidence intervals"
        if (p := len(self.feature_names)) > self.max_features:
            words += f" (the longest {self.max_features} of {p:,})"
        return words

    def _draw_rows(self, ax: "Axes") -> None:
        from matplotlib.cm import ScalarMappable

        style = row_style(len(self.scores))
        if self.y is None:
            ax.plot(*self.scores.T, "o", **style)
        elif self.y.dtype.kind == "f":
            size = style.pop("markersize") ** 2
            del style["markeredgewidth"]
            first, second = self.scores.T
            points = ax.scatter(first, second, s=size, c=self.y, linewidths=0, **style)
            # A scale of its own, as that of the points would be as faint as they are.
            scale = ScalarMappable(points.norm, points.cmap)
            ax.figure.colorbar(scale, cax=ax.inset_axes((1.16, 0.1, 0.035, 0.8)))
        else:
            groups = sorted(set(self.y.tolist()), key=_in_order)
            # Red is the intervals' colour. Markers tell the groups apart in grey too.
            colours = group_colours(len(groups), spared=3)
            handles = []
            for i, group in enumerate(groups):
                look = {"color": colours[i], **style}
                handles += ax.plot(*self.scores[self.y == group].T, _MARKERS[i % 5], **look)
            legend_of_names(ax, handles, groups)


def _in_order(name: str) -> tuple[int, str]:
    """Sort "2" before "10", and numbers before words."""
    return (len(name) if name.isdigit() else 99), name


def _arrows(ax: "Axes", tips: Array, alpha: float) -> None:
    """Draw arrows from the origin to tips (2, m), in the colour of the text."""
    style = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.9, "alpha": alpha}
    for tip in tips.T:
        ax.annotate("", tip, (0, 0), arrowprops={"color": ax.title.get_color(), **style}, zorder=4)


def _read_colours(y: Any, table: Table) -> Array:
    """Return measurements as floats, and groups as text."""
    labels = read_row_labels("y", y, table, "omit")
    warn(*labels.warnings)
    occurring = labels.distinct[np.unique(labels.codes[labels.present])]
    if len(occurring) > _MOST_CODES and all(isinstance(x, Real) for x in occurring):
        numbers = np.full(len(labels.codes), np.nan)
        numbers[labels.present] = labels.distinct[labels.codes[labels.present]]
        return numbers
    if len(occurring) > _MOST_GROUPS:
        raise ValueError(
            f"y has {len(occurring):,} groups, and a legend can tell {_MOST_GROUPS} apart. "
            "Merge some, or give numbers for a colour scale."
        )
    names = np.array([*map(str, labels.distinct), "(missing)"])
    return np.asarray(names[np.where(labels.present, labels.codes, -1)])
