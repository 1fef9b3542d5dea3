"""The signed-rank test of equal eigenvalues."""

from typing import Any

from ._base import BaseTest
from ._checks import CalibrationName, NanPolicy, RandomState
from ._docstrings import documented
from ._questions import Question, Space, SphericityQuestion
from ._recipe import Params
from .scores import _ScoreLike


@documented
class RankSphericityTest(BaseTest):
    """Test that all axes after the first few are alike.

    If they are, their directions are noise, and keeping some of them but not the
    others has no meaning.

    Parameters
    ----------
    n_components : int, default=0
        How many leading axes to set aside. With 0, the hypothesis is that the data have
        no principal axes at all.
    $score_function
    $common

    Attributes
    ----------
    $fitted
    $score_function_

    Examples
    --------
    >>> from rankpca_sk import RankSphericityTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(200, [5, 1, 1, 1], law="t3", random_state=0)
    >>> test = RankSphericityTest().fit(X)
    >>> test.test().reject, test.test(n_components=1).reject
    (True, False)
    """

    _hypothesis_arguments = ("n_components",)

    def __init__(
        self,
        n_components: int = 0,
        *,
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
        self.n_components = n_components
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
        return SphericityQuestion(space, params["n_components"])
