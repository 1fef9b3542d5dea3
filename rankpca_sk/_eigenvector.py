"""The signed-rank test of a principal axis."""

from typing import Any, Literal

from ._base import BaseTest
from ._checks import CalibrationName, NanPolicy, RandomState
from ._docstrings import documented
from ._questions import AxisQuestion, Question, Space
from ._recipe import Params
from .scores import _ScoreLike


@documented
class RankEigenvectorTest(BaseTest):
    """Test that a principal axis is a given direction.

    The signed-rank test (6.3) of Hallin, Paindaveine and Verdebout (2010). It holds
    its level under any elliptical law, however heavy the tails. By default the centre
    and shape are the Hettmansperger-Randles median and Tyler's.

    Parameters
    ----------
    $direction
    $component
    constraint : {"block", "gram-schmidt"}, default="block"
        How the shape is moved onto the null. The paper's ``"gram-schmidt"`` can lose
        all power far from it.
    $check_order
    $score_function
    $common

    Attributes
    ----------
    $fitted
    $score_function_

    Examples
    --------
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(200, [10, 4, 1], law="t3", random_state=0)
    >>> test = RankEigenvectorTest(direction=[1, 0, 0]).fit(X)
    >>> test.test().reject
    False
    >>> test.test(direction=[1, 1, 0]).reject
    True
    """

    _hypothesis_arguments = ("direction", "component", "constraint", "check_order")

    def __init__(
        self,
        direction: Any = None,
        component: int = 0,
        *,
        constraint: Literal["block", "gram-schmidt"] = "block",
        check_order: bool = True,
        score_function: _ScoreLike = "vdw",
        location_estimator: Any = None,
        shape_estimator: Any = None,
        standardize: bool = False,
        calibration: CalibrationName = "asymptotic",
        n_resamples: int = 999,
        nan_policy: NanPolicy = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.direction = direction
        self.component = component
        self.constraint = constraint
        self.check_order = check_order
        self.score_function = score_function
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.standardize = standardize
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _question(self, space: Space, params: Params) -> Question:
        return AxisQuestion(space, *(params[name] for name in self._hypothesis_arguments))
