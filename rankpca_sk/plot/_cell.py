"""A map of the outlying cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.calibrated import read_adjusted_rows
from .._estimators.pca import RankPCA
from .._input.arguments import check_integer
from .._input.frames import row_names
from .._linalg import Array
from .._outliers.cells import judge_cells
from .._wording import count
from ._display import Display, literal, pca_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40  # along either side
_FULL_COLOUR = 8.0  # standard deviations


class CellDisplay(Display):
    """A cell map: each cell's signed residual, given the other cells of its row.

    An outlying cell is red if it is too high, and blue if too low. The other cells are pale, and
    missing ones are grey.

    Parameters
    ----------
    residuals : ndarray of shape (n_rows, n_features)
        The residuals of the rows to show, in standard deviations. A missing cell has NaN.
    flagged : ndarray of shape (n_rows, n_features)
        Booleans for the outlying cells.
    row_names : sequence of str
        The labels of those rows.
    feature_names : sequence of str
        The names of the columns.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    rankpca_sk.RankPCA.flag_cells : Gives the flags.
    OutlierDisplay : Shows whole rows.

    References
    ----------
    Rousseeuw, P. J. and Van den Bossche, W. (2018). Detecting deviating data cells.
    Technometrics 60, 135-145.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import CellDisplay
    >>> X = make_elliptical(300, [9, 4, 1, 1], random_state=0)
    >>> X[17, 3] = 20
    >>> CellDisplay.from_estimator(RankPCA(2).fit(X), X, max_rows=1).row_names
    ['17']
    """

    def __init__(
        self,
        residuals: Array,
        flagged: Array,
        row_names: Sequence[str],
        feature_names: Sequence[str],
    ) -> None:
        self.residuals = residuals
        self.flagged = flagged
        self.row_names = row_names
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: RankPCA,
        X: Any,
        *,
        max_rows: int = 40,
        ax: "Axes | None" = None,
        covariates: Any = None,
    ) -> "CellDisplay":
        """Draw the rows that have the most outlying cells, in their order in X.

        Parameters
        ----------
        estimator : RankPCA
            Fitted.
        X : array-like or data frame of shape (n_samples, n_features)
            The rows to show. They are named by a pandas index, or else by position.
        max_rows : int, default=40
            The most rows to show.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        CellDisplay
            The display, already drawn.
        """
        model, most = pca_model(estimator), check_integer("max_rows", max_rows, 1)
        table = read_adjusted_rows(estimator, X, covariates)
        residuals, flagged = judge_cells(model.estimate, model.projection, table)
        largest = np.fmax.reduce(np.abs(residuals), axis=1, initial=0.0)
        shown = np.sort(np.lexsort((-largest, -flagged.sum(1)))[:most])
        names = row_names(table.index, shown)
        return cls(residuals[shown], flagged[shown], names, model.space.columns.names).plot(ax)

    def _size(self) -> tuple[float, float]:
        n, p = np.minimum(self.residuals.shape, _MOST_LABELS)
        return max(3.0 + 0.17 * p, 5.0), max(2.0 + 0.15 * n, 3.2)

    def _draw(self, ax: "Axes") -> None:
        from matplotlib import colormaps
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(-_FULL_COLOUR, _FULL_COLOUR), colormaps["RdBu_r"])
        colours = scale.to_rgba(np.nan_to_num(self.residuals).clip(-_FULL_COLOUR, _FULL_COLOUR))
        colours[~self.flagged, 3] = 0.25
        colours[np.isnan(self.residuals)] = (0.6, 0.6, 0.6, 1.0)
        # With more columns than pixels, picking the nearest would drop single cells.
        is_dense = self.residuals.shape[1] > 400
        ax.imshow(colours, aspect="auto", interpolation="antialiased" if is_dense else "nearest")
        if is_dense:
            row, column = np.nonzero(self.flagged)
            ax.scatter(column, row, s=12, c=colours[self.flagged], marker="|")
        ax.figure.colorbar(scale, ax=ax, extend="both", label="Residual, in standard deviations")
        for axis, names in ((ax.xaxis, self.feature_names), (ax.yaxis, self.row_names)):
            places = range(0, len(names), -(-len(names) // _MOST_LABELS))
            axis.set_ticks(places, [literal(names[j], 24) for j in places], fontsize="small")
        ax.tick_params(axis="x", labelrotation=90)
        ax.set(xlabel="Column", ylabel="Row")
        title = (
            f"Outlying cells: {self.flagged.sum():,} in the {count(len(self.flagged), 'row')} shown"
        )
        ax.set_title(title, fontsize="medium")
