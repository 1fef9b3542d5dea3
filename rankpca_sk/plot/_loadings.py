"""Loadings with their intervals."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._estimators.common_axis import RankCommonAxisTest
from .._estimators.pca import RankPCA
from .._estimators.rotated_pca import RotatedPCA
from .._input.arguments import check_flag, check_integer, check_option
from .._linalg import Array
from .._results.interval import by_main_component, largest
from .._wording import component_name
from ._column_order import is_smooth, numbers_in
from ._display import GUIDE, Display, group_colours, literal, split
from ._labels import legend_of_names
from ._loadings_source import read_loadings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FEATURES = 40
_LARGEST_FEATURES = 20
_MARKERS = "os^Dv<>"
_DASHES = ("-", ":", "-.")

Kind = Literal["auto", "points", "curve"]


class LoadingsDisplay(Display):
    """The loadings with their confidence intervals: of one or more components, or groups.

    Parameters
    ----------
    loadings, low, high : ndarray of shape (n_features,) or (n_shown, n_features)
        The estimates and the ends of their confidence intervals. With ``groups`` they have a
        further, leading axis of length n_groups.
    feature_names : sequence of str
        The labels.
    component : int or sequence of int
        Which axis or axes, counted from 0.
    confidence_level : float
        The confidence level of each interval on its own.
    direction : ndarray of shape (n_features,), default=None
        A hypothesized unit vector.
    max_features : int, default=None
        The most columns to draw. None draws up to 40, and of more the largest 20 or so.
    kind : {"auto", "points", "curve"}, default="auto"
        A point with a bar for each column, or one curve with a band, as for a spectrum.
        ``"auto"`` takes the curve for more than 40 columns that are numbered in order,
        if neighbours have similar loadings and ``max_features`` is None.
    groups : sequence of str, default=()
        The names of the groups that are compared.
    rotated : bool, default=False
        Whether the components are rotated ones.
    sort : bool, default=False
        Sort the columns by the component on which they load most, and then by size.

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

    # Displays that were stored before these existed get them from here.
    max_features: int | None = None
    kind: Kind = "auto"
    groups: Sequence[str] = ()
    rotated: bool = False
    sort: bool = False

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
        kind: Kind = "auto",
        groups: Sequence[str] = (),
        rotated: bool = False,
        sort: bool = False,
    ) -> None:
        self.loadings = loadings
        self.low = low
        self.high = high
        self.feature_names = feature_names
        self.component = component
        self.confidence_level = confidence_level
        self.direction = direction
        self.max_features = max_features
        self.kind = kind
        self.groups = groups
        self.rotated = rotated
        self.sort = sort

    @classmethod
    def from_estimator(
        cls,
        estimator: RankPCA | RotatedPCA | RankCommonAxisTest,
        *,
        component: int | Sequence[int] | None = None,
        direction: Any = None,
        confidence_level: float = 0.95,
        max_features: int | None = None,
        kind: Kind = "auto",
        ax: "Axes | None" = None,
        sort: bool = False,
    ) -> "LoadingsDisplay":
        """Draw the loadings. It warns of an axis that is poorly determined.

        Parameters
        ----------
        estimator : RankPCA, RotatedPCA or RankCommonAxisTest
            Fitted. A test shows each group in its own colour.
        component : int or list of int, default=None
            Which to draw, counted from 0. None takes the first of a ``RankPCA``, all of a
            ``RotatedPCA``, and those that a test compares.
        direction : array-like of shape (n_features,), dict or Series, default=None
            A direction to mark on one axis. It is scaled to unit length and turned to face it.
            The loadings of a ``RotatedPCA`` have another length, and take none.
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.
        max_features : int, default=None
            The most columns to draw. None draws up to 40, and of more the largest 20 or so.
        kind : {"auto", "points", "curve"}, default="auto"
            A point with a bar for each column, or one curve with a band, as for a spectrum.
            ``"auto"`` takes the curve for more than 40 columns that are numbered in order,
            if neighbours have similar loadings and ``max_features`` is None.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        sort : bool, default=False
            Sort the columns by the component on which they load most, and then by size.

        Returns
        -------
        LoadingsDisplay
            Already drawn.
        """
        if max_features is not None:
            max_features = check_integer("max_features", max_features, 1)
        kind = _check_kind(kind, max_features)
        found = read_loadings(estimator, component, confidence_level)
        if direction is not None:
            direction = found.direction_to_mark(direction)
        table = found.table  # (3, n_groups, n_shown, p)
        which: int | tuple[int, ...] = tuple(found.components)
        if len(found.components) == 1 and not np.ndim(component):  # type: ignore[arg-type]
            table, which = table[:, :, 0], found.components[0]
        loadings, low, high = table if found.groups else table[:, 0]
        display = cls(
            loadings,
            low,
            high,
            tuple(found.columns.names),
            which,
            found.confidence_level,
            direction,
            max_features=max_features,
            kind=kind,
            groups=found.groups,
            rotated=found.rotated,
            sort=check_flag("sort", sort),
        )
        return display.plot(ax)

    def _table(self) -> Array:
        """Return the estimates, low ends and high ends as (3, n_shown, n_groups, p)."""
        shape = (3, len(self.groups) or 1, np.size(self.component), len(self.feature_names))
        return np.reshape([self.loadings, self.low, self.high], shape).swapaxes(1, 2)

    def _estimates(self) -> Array:
        return np.reshape(self.loadings, (-1, len(self.feature_names)))

    def _is_curve(self) -> bool:
        if _check_kind(self.kind, self.max_features) != "auto":
            return self.kind == "curve"
        if self.sort or self.max_features is not None or len(self.feature_names) <= _MOST_FEATURES:
            return False
        return numbers_in(self.feature_names) is not None and is_smooth(self._estimates())

    def _columns(self) -> Array:
        """Return the columns to draw as points."""
        p, most = len(self.feature_names), self.max_features
        columns = np.arange(p)
        if p > (most or _MOST_FEATURES):
            columns = largest(self._estimates(), most or _LARGEST_FEATURES)[:most]
        if self.sort:
            columns = columns[by_main_component(self._table()[0].mean(1)[:, columns])]
        return columns

    def _size(self) -> tuple[float, float]:
        n_shown, legend_width = int(np.size(self.component)), 1.6 if self.groups else 0.0
        if self._is_curve():
            width, height = 7.2, max(3.6, 1 + 1.7 * n_shown)
        else:
            row_height = max(0.22, 0.11 * len(self.groups))
            longest = max(len(literal(str(self.feature_names[j]))) for j in self._columns())
            width = max(6.4, max(2, 0.8 + 0.08 * longest) + 1.6 * n_shown)
            height = max(2.8, 1.4 + row_height * len(self._columns()))
        return min(width + legend_width, 100), min(max(height, 0.25 * len(self.groups)), 100)

    def _draw(self, ax: "Axes") -> None:
        is_curve = self._is_curve()
        self.panels_ = split(ax, np.size(self.component), stacked=is_curve)
        handles = self._draw_curves(ax) if is_curve else self._draw_points(ax)
        if self.groups:
            names = [*self.groups, "Hypothesis"][: len(handles)]
            beside = self.panels_[0 if is_curve else -1]
            legend_of_names(beside, handles, names)
            legend = beside.get_legend()
            assert legend is not None
            legend.set_bbox_to_anchor((1, 1))
            legend.set_title("Group")
        elif len(self.panels_) == 1:
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)

    @property
    def _interval_name(self) -> str:
        return f"{100 * self.confidence_level:g}% confidence interval"

    def _name_panel(self, panel: "Axes", j: int, set_label: Callable[..., object]) -> None:
        """Say which component a panel shows. ``set_label`` labels its axis of loadings."""
        if len(self.panels_) > 1 or self.groups:
            title = component_name(j, self.rotated)
            panel.set_title(title, fontsize="medium")
            label = f"Loading, with {100 * self.confidence_level:g}%\nconfidence interval"
            set_label(label, fontsize="small")
        else:
            set_label(f"Loading on {component_name(j, self.rotated)}")

    def _draw_points(self, ax: "Axes") -> list[Any]:
        """Draw a row for each column, and return what a legend of groups shows."""
        columns, n_groups = self._columns(), len(self.groups) or 1
        rows, colours = np.arange(len(columns)), group_colours(n_groups)
        offsets = 0.8 * ((np.arange(n_groups) + 0.5) / n_groups - 0.5)
        table, label = self._table()[..., columns], f"Estimate, {self._interval_name}"
        for i, (panel, j) in enumerate(zip(self.panels_, np.ravel(self.component), strict=True)):
            if panel is not ax:
                panel.sharex(ax)
                panel.sharey(ax)
                panel.tick_params(labelleft=False, left=False)
            panel.axvline(0, **GUIDE)
            if self.groups:  # lines between the columns keep each one's groups together
                panel.set_yticks(rows[1:] - 0.5, minor=True)
                panel.tick_params(which="minor", left=False)
            panel.grid(axis="y", which="minor" if self.groups else "major", color="0.5", alpha=0.15)
            handles = []
            for g, (loadings, low, high) in enumerate(table[:, i].swapaxes(0, 1)):
                errors = np.maximum([loadings - low, high - loadings], 0)
                style: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 2}
                if self.groups:
                    style |= {"fmt": _MARKERS[g % len(_MARKERS)], "color": colours[g], "capsize": 0}
                bars = panel.errorbar(
                    loadings, rows + offsets[g], xerr=errors, label=label, **style
                )
                handles.append(bars.lines[0])
            self._name_panel(panel, int(j), panel.set_xlabel)
        # Names stay text under text.usetex too.
        ax.set_yticks(rows, [literal(str(self.feature_names[j])) for j in columns], usetex=False)
        ax.set_ylim(len(rows) - 0.4, -0.6)
        if len(rows) < (p := len(self.feature_names)):
            ax.set_ylabel(f"The largest {len(rows)} of {p:,} columns")
        if self.direction is not None:
            marks = self.direction[columns]
            handles += ax.plot(marks, rows, "x", mew=2, **self._hypothesis_style())
        return handles

    def _draw_curves(self, ax: "Axes") -> list[Any]:
        """Draw the columns in their order, and return what a legend of groups shows."""
        numbers, table = numbers_in(self.feature_names), self._table()
        places = np.arange(len(self.feature_names)) if numbers is None else numbers
        label = f"Estimate, {self._interval_name} at each column"
        colours = group_colours(len(self.groups) or 1)
        for i, (panel, j) in enumerate(zip(self.panels_, np.ravel(self.component), strict=True)):
            if panel is not ax:
                panel.sharex(ax)
            panel.tick_params(labelbottom=panel is self.panels_[-1])
            panel.axhline(0, **GUIDE)
            handles = []
            for g, (loadings, low, high) in enumerate(table[:, i].swapaxes(0, 1)):
                panel.fill_between(places, low, high, color=colours[g], alpha=0.25, linewidth=0)
                dashes = _DASHES[g // 10 % len(_DASHES)]  # past ten, the colours are close
                handles += panel.plot(
                    places, loadings, dashes, color=colours[g], lw=1.2, label=label
                )
            self._name_panel(panel, int(j), panel.set_ylabel)
        ax.set_xlim(places[0], places[-1])
        bottom = self.panels_[-1]
        first, last = (literal(str(self.feature_names[j]), 20) for j in (0, -1))
        bottom.set_xlabel(f"Column, from {first} to {last}", usetex=False)
        if numbers is None:
            named = np.unique(np.linspace(0, len(places) - 1, 6).round().astype(int))
            names = [literal(str(self.feature_names[j]), 12) for j in named]
            bottom.set_xticks(named, names, usetex=False)
        if self.direction is not None:
            handles += ax.plot(places, self.direction, "--", **self._hypothesis_style())
        return handles

    def _hypothesis_style(self) -> dict[str, Any]:
        return {"color": "0.3" if self.groups else "C1", "zorder": 3, "label": "Hypothesis"}


def _check_kind(kind: Any, max_features: int | None) -> Any:
    if check_option("kind", kind, ("auto", "points", "curve")) == "curve" and max_features:
        raise ValueError("kind='curve' draws every column, so leave max_features at None.")
    return kind
