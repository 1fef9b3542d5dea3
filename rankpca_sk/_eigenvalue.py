"""The signed-rank test of the share that the leading axes explain."""

from typing import Any, Literal

from ._base import BaseTest
from ._cautions import warn
from ._checks import Alternative, CalibrationName, NanPolicy, RandomState, check_fraction
from ._docstrings import documented
from ._interval import ConfidenceInterval
from ._questions import Question, ShareQuestion, Space
from ._recipe import Params
from ._share_interval import share_interval
from .scores import _ScoreLike


@documented
class RankEigenvalueTest(BaseTest):
    """Test that the leading axes explain more than a given share.

    The signed-rank test (6.7) of Hallin, Paindaveine and Verdebout (2010). The share
    is that of the shape matrix: it equals the share of variance where variances exist,
    and still makes sense where they do not. A large statistic means a large share.

    Parameters
    ----------
    $share
    constraint : {"rescale", "projection"}, default="rescale"
        How the eigenvalues are moved onto the null. The paper's ``"projection"`` can
        make one negative, which is an error.
    $bias_correction
    $score_function
    $common

    Attributes
    ----------
    $fitted
    $score_function_

    Examples
    --------
    >>> from rankpca_sk import RankEigenvalueTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(300, [12, 7, 0.6, 0.4], law="t3", random_state=0)
    >>> RankEigenvalueTest(n_components=2, proportion=0.9).fit(X).test().reject
    True
    """

    _hypothesis_arguments = (
        "n_components",
        "proportion",
        "alternative",
        "constraint",
        "bias_correction",
    )

    def __init__(
        self,
        n_components: int = 1,
        proportion: float = 0.9,
        *,
        alternative: Alternative = "greater",
        constraint: Literal["rescale", "projection"] = "rescale",
        bias_correction: bool = True,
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
        self.proportion = proportion
        self.alternative = alternative
        self.constraint = constraint
        self.bias_correction = bias_correction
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
        return ShareQuestion(space, *(params[name] for name in self._hypothesis_arguments))

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the proportions that the two-sided test does not reject.

        The interval is two-sided whatever ``alternative`` is, and follows
        ``calibration``. With the bootstrap it costs some thirty tests.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Between 0 and 1.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, for the share of the first ``n_components`` axes.
        """
        question = self._ask({"alternative": "two-sided"})
        assert isinstance(question, ShareQuestion)
        level = check_fraction("confidence_level", confidence_level)
        interval = share_interval(self._study, question, level)
        warn(interval.warnings[len(self._study.cautions) :])
        return interval
