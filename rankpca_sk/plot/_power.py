"""Power curves, one for each score."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.power_curve import DETECTABLE_POWER, PowerCurve, no_power_curve
from .._elliptical.weighted_signs import RankSigns
from .._estimators.base import BaseTest, question_of
from .._estimators.calibrated import model_of
from .._hypotheses.elliptical_theory import Evidence
from .._hypotheses.roots import smallest_effect
from .._input.arguments import check_fraction, check_integer, check_real
from .._linalg import Array
from ..scores import _candidates
from ._display import GUIDE, Display, fitted, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_SCORES = ("vdw", "wilcoxon", "t3", "sign")
_STYLES = ("-", "--", "-.", ":")  # close curves stay apart, and in grey too
_TOP = 0.99
_MOST_ROWS = 1e9


class PowerDisplay(Display):
    """Large-sample power against the effect or the number of rows.

    Parameters
    ----------
    x : ndarray of shape (n_points,)
        Effects, or numbers of rows.
    power : dict of str to ndarray of shape (n_points,)
        A curve for each label.
    xlabel : str
        What ``x`` is.
    title : str, default=""
        What is held fixed.

    Attributes
    ----------
    ax_ : matplotlib Axes
        Where it was drawn.
    figure_ : matplotlib Figure
        The figure that holds ``ax_``.

    See Also
    --------
    rankpca_sk.PCATestResult.power : Gives one point of a curve.
    rankpca_sk.power.required_n_samples : Plans without a pilot sample.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> from rankpca_sk.plot import PowerDisplay
    >>> pilot = make_elliptical(100, [10, 4, 1], law="t3", random_state=0)
    >>> test = RankEigenvectorTest(direction=[1, 0, 0]).fit(pilot)
    >>> list(PowerDisplay.from_estimator(test, effect=10, scores=["vdw", "sign"]).power)
    ['van der Waerden', 'sign']
    """

    def __init__(self, x: Array, power: Mapping[str, Array], xlabel: str, title: str = "") -> None:
        self.x = x
        self.power = power
        self.xlabel = xlabel
        self.title = title

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseTest,
        *,
        scores: Sequence[Any] | None = None,
        effect: float | None = None,
        n_samples: int | None = None,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "PowerDisplay":
        """Draw the power on data like those fitted, in their eigenvalues and their tails.

        Parameters
        ----------
        estimator : estimator
            A fitted test, often on a pilot sample.
        scores : list, default=None
            Values of ``score_function`` to compare. None takes the test's own and four
            common ones. A test without ranks has only its own curve.
        effect : float, default=None
            Fix the effect, in the units of :meth:`~rankpca_sk.PCATestResult.power`, and
            draw against the number of rows. None draws against the effect.
        n_samples : int, default=None
            The number of rows; with ``effect``, the most to show. By default, those
            fitted, or enough for a power near 1.
        alpha : float, default=0.05
            The significance level: the type I error rate that is allowed.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        PowerDisplay
            Already drawn.
        """
        test = fitted(estimator, BaseTest, "a fitted test")  # type: ignore[type-abstract]
        curves = _curves(test, scores, check_fraction("alpha", alpha))
        first = next(iter(curves.values()))
        n = None if n_samples is None else check_integer("n_samples", n_samples, 2)

        def reach(power: Callable[[PowerCurve, float], float], largest: float) -> float:
            """Return where the weakest curve comes near 1."""
            weakest = min(curves.values(), key=lambda c: sum(info[0] for _, info in c.groups))
            return smallest_effect(lambda x: power(weakest, x), largest, _TOP) or largest

        if effect is None:
            x = np.linspace(0, reach(lambda c, x: c(x, n), first.largest_effect), 101)
            power = {name: np.array([c(e, n) for e in x.tolist()]) for name, c in curves.items()}
            title = f"With {n or first.n_samples:,} rows"
            return cls(x, power, first.model.effect_label, title).plot(ax)
        size = check_real("effect", effect, 0)
        most = n or reach(lambda c, x: c(size, int(x) + 1), _MOST_ROWS) + 10
        x = np.unique(np.linspace(1, most, 101).round().astype(int))
        power = {name: np.array([c(size, m) for m in x]) for name, c in curves.items()}
        return cls(x, power, "Number of rows", f"Against {first.model.effect.format(size)}").plot(
            ax
        )

    def _draw(self, ax: "Axes") -> None:
        ax.axhline(DETECTABLE_POWER, **GUIDE)
        for i, (label, power) in enumerate(self.power.items()):
            ax.plot(self.x, power, linestyle=_STYLES[i % len(_STYLES)], label=literal(label, 48))
        ax.set(xlabel=self.xlabel, ylabel="Power", xlim=(0, self.x[-1]), ylim=(0, 1.02))
        ax.set_title(self.title, fontsize="medium")
        ax.legend(loc="lower right")


def _curves(test: BaseTest, scores: Sequence[Any] | None, alpha: float) -> dict[str, PowerCurve]:
    """Return a power curve for each score, by its name."""
    model, curve = model_of(test), PowerCurve.estimate(*question_of(test), alpha)
    if curve is None:
        raise no_power_curve()
    if "score_function" not in model.arguments or model.metrics[0].score is None:
        if scores is not None:
            raise ValueError(f"{type(test).__name__} has no scores to compare; leave scores out.")
        return {type(test).__name__: curve}
    if scores is None:
        scores = [model.arguments["score_function"], *_DEFAULT_SCORES]
    elif not isinstance(scores, list | tuple) or not scores:
        raise TypeError(f"scores must be a list such as ['vdw', 't3']; got {scores!r}.")
    curves: dict[str, PowerCurve] = {}
    seen = []
    for score in scores:
        candidates = _candidates(score)
        if candidates in seen:
            continue
        seen.append(candidates)
        name = "adaptive" if len(candidates) > 1 else str(candidates[0])
        shapes = [  # a design effect stays as it is
            Evidence(shape, n * RankSigns(signs.shape, candidates).effective_n / signs.effective_n)
            for (shape, n), signs in zip(curve.groups, model.fitted.signs, strict=True)
        ]
        curves[f"{name} {len(seen)}" if name in curves else name] = replace(curve, groups=shapes)
    return curves
