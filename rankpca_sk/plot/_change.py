"""The evidence for a change, over time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.change import RankChangeTest, change_of
from .._input.arguments import check_fraction
from .._linalg import Array
from ._display import GUIDE, Display, fitted, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ChangeDisplay(Display):
    """The statistic of a change test at each date, with the threshold that its peak must pass.

    If the date was given, the threshold holds only there.

    Parameters
    ----------
    times : ndarray of shape (n_dates,)
        The first row after each date: its label in X's index if that is a time or a rising
        number, and otherwise its position.
    statistic : ndarray of shape (n_dates,)
        The statistic there, over its mean when nothing changes. It is NaN near the ends.
    threshold : float
        The critical value.
    change_point : scalar
        The date that was found or given, as in ``times``.
    title : str
        What the statistic is about.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    Examples
    --------
    >>> from rankpca_sk import RankChangeTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import ChangeDisplay
    >>> X = make_elliptical(400, [9, 4, 1, 1], random_state=0)
    >>> X[250:, 3] += 3
    >>> int(ChangeDisplay.from_estimator(RankChangeTest(random_state=0).fit(X)).change_point)
    250
    """

    def __init__(
        self, times: Array, statistic: Array, threshold: float, change_point: Any, title: str
    ) -> None:
        self.times = times
        self.statistic = statistic
        self.threshold = threshold
        self.change_point = change_point
        self.title = title

    @classmethod
    def from_estimator(
        cls, estimator: RankChangeTest, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "ChangeDisplay":
        """Draw the kind of change for which the evidence is strongest.

        Parameters
        ----------
        estimator : RankChangeTest
            Fitted.
        alpha : float, default=0.05
            The significance level of the threshold.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        ChangeDisplay
            Already drawn.
        """
        model = change_of(fitted(estimator, RankChangeTest, "a fitted RankChangeTest"))
        change, times = model.change, _on_an_axis(model.labels, model.positions)
        threshold = change.critical_value(check_fraction("alpha", alpha))
        title = f"Evidence for a change in {model.words_for(change.strongest)}"
        return cls(times[1:], change.path, threshold, times[0], title).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.2, 3.6

    def _draw(self, ax: "Axes") -> None:
        ax.plot(self.times, self.statistic, color="C0", lw=1.4, label="Statistic")
        if np.isfinite(self.threshold):
            ax.axhline(self.threshold, color="C1", linestyle="--", lw=1.2, label="Threshold")
        ax.axvline(self.change_point, **GUIDE, label="Change point")
        is_time = self.times.dtype.kind == "M"
        ax.set(xlabel="Date" if is_time else "Row", ylabel="Statistic", ylim=(0, None))
        ax.set_title(literal(self.title, 100), fontsize="medium")
        ax.legend(loc="best")


def _on_an_axis(labels: Array, positions: Array) -> Array:
    """Return the rows' labels if they rise and an axis can show them, or else their positions."""
    if hasattr(labels[0], "to_timestamp"):  # pandas' periods
        labels = np.array([label.to_timestamp().to_datetime64() for label in labels])
    elif hasattr(labels[0], "to_datetime64"):  # and its times with a zone
        labels = np.array([label.tz_localize(None).to_datetime64() for label in labels])
    rises = labels.dtype.kind in "iufM" and (labels[2:] >= labels[1:-1]).all()
    return labels if rises else positions
