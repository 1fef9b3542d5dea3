"""The p-value along an arc of directions."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.base import BaseTest, question_of
from .._hypotheses.axis import Axis
from .._input.arguments import check_fraction, check_integer
from .._linalg import Array
from .._results.render import format_pvalue
from ._display import GUIDE, Display, fitted, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALLEST_SHOWN = 1e-12
_WANTED = "a fitted test of one axis, such as RankEigenvectorTest"


class DirectionDisplay(Display):
    """The p-value of each direction from the estimated axis through the hypothesized one.

    Where the curve is above the significance level, the data cannot rule the direction out. The
    estimated axis is the one that a summary shows.

    Parameters
    ----------
    angles : ndarray of shape (n_points,)
        Degrees from the estimated axis. Unless they start at 0, the scale is logarithmic.
    pvalues : ndarray of shape (n_points,)
        The p-value at each.
    angle, pvalue : float
        The same for the hypothesized direction.
    alpha : float
        The significance level: the type I error rate that is allowed.
    hypothesis : str
        The null hypothesis, for the title.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    rankpca_sk.RankEigenvectorTest.confidence_interval : Bounds the angle to the true axis.
    LoadingsDisplay : Shows in which columns the two differ.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.plot import DirectionDisplay
    >>> test = RankEigenvectorTest().fit(load_iris().data[50:100])
    >>> round(DirectionDisplay.from_estimator(test).angle, 1)
    23.6
    """

    def __init__(
        self,
        angles: Array,
        pvalues: Array,
        angle: float,
        pvalue: float,
        alpha: float,
        hypothesis: str,
    ) -> None:
        self.angles = angles
        self.pvalues = pvalues
        self.angle = angle
        self.pvalue = pvalue
        self.alpha = alpha
        self.hypothesis = hypothesis

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseTest,
        *,
        direction: Any = None,
        alpha: float = 0.05,
        n_points: int = 61,
        ax: "Axes | None" = None,
    ) -> "DirectionDisplay":
        """Run the test along the arc, with the estimator's own calibration.

        Parameters
        ----------
        estimator : estimator
            A fitted test of one axis.
        direction : array-like of shape (n_features,), dict or Series, default=None
            The hypothesized direction; None is the estimator's.
        alpha : float, default=0.05
            The significance level to mark.
        n_points : int, default=61
            How many directions to test.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        DirectionDisplay
            Already drawn.
        """
        test = fitted(estimator, BaseTest, _WANTED)  # type: ignore[type-abstract]
        alpha, n_points = check_fraction("alpha", alpha), check_integer("n_points", n_points, 2)
        asked = {} if direction is None else {"direction": direction}
        given_axis, calibration = question_of(test, **asked)
        if not isinstance(given_axis, Axis) or len(given_axis.as_given) > 1:
            raise ValueError(f"This display needs {_WANTED}, with a single direction.")
        result = test.test(alpha, **asked)
        errors, given = calibration.errors(), given_axis.directions[0, :, 0]
        axis = given_axis.facing(errors.axes(given_axis.places).T)
        toward = np.sign(given @ given_axis.as_given[0]) * (given - (given @ axis) * axis)
        if np.linalg.norm(toward) < 1e-8:  # no arc is singled out: take the flattest
            j = given_axis.component - 1 if given_axis.component else 1
            toward = errors.axes(slice(j, j + 1))[:, 0]
        toward = toward / np.linalg.norm(toward)

        def pvalue(degrees: float) -> float:
            turned = np.cos(np.radians(degrees)) * axis + np.sin(np.radians(degrees)) * toward
            return float(calibration.judge(question_of(test, direction=turned)[0]).pvalue[0])

        angle = given_axis.angle(axis[:, None])
        reach = min(1.3 * max(angle, result.diagnostics["detectable_effect"] or 90), 90)
        grid = np.linspace(0, reach, n_points)
        if pvalue(reach / 20) < alpha:  # so sharp an axis needs a logarithmic scale
            inside = (a for a in reach * 0.5 ** np.arange(5, 40) if pvalue(a) > alpha)
            grid = np.geomspace(next(inside, reach / 1000) / 10, reach, n_points)
        angles = np.union1d(grid, [angle])
        pvalues = np.array([pvalue(degrees) for degrees in angles])
        return cls(angles, pvalues, angle, result.pvalue, alpha, result.null_hypothesis).plot(ax)

    def _draw(self, ax: "Axes") -> None:
        floor = min(max(self.pvalues.min(), _SMALLEST_SHOWN), self.alpha / 10)
        ax.plot(self.angles, np.maximum(self.pvalues, 1e-300))
        ax.axhline(self.alpha, linestyle="--", label=f"Significance level {self.alpha:g}", **GUIDE)
        pvalue = format_pvalue(self.pvalue)
        label = f"Hypothesis: {self.angle:.3g}°, p {'' if '<' in pvalue else '= '}{pvalue}"
        # The line marks the hypothesis even when its p-value is far below the scale.
        ax.axvline(self.angle, color="C1", linewidth=1.2, label=label)
        if self.pvalue >= floor:
            ax.plot(self.angle, self.pvalue, "o", color="C1", zorder=3)
        ax.set(yscale="log", ylim=(floor**1.1, floor**-0.05), ylabel="p-value")
        if self.angles[0] > 0:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        ax.margins(x=0.06)
        ax.set_xlim(left=self.angles[0] if self.angle > 0 else None)
        ax.set_xlabel("Angle from the estimated principal axis (degrees)")
        ax.legend(loc="best", framealpha=1)
        set_title(ax, f"Null hypothesis: {self.hypothesis}")
