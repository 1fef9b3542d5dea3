"""The classical tests, and their corrections for kurtosis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ._base import BaseTest
from ._checks import Alternative, CalibrationName, NanPolicy, RandomState, check_option, check_real
from ._core.linalg import squared_norms
from ._core.nuisance import Covariance, Tyler, kurtosis, tyler_variance_factor
from ._core.sample import Sample
from ._core.weights import GaussianWeights, WaldWeights, Weights
from ._docstrings import documented
from ._efficiency import finite_kurtosis
from ._fit import Fit
from ._plugins import is_plugin
from ._questions import Question, ShareQuestion, Space
from ._questions.axis import PUBLISHED
from ._questions.either import ARGUMENTS, about_default, axis_or_share
from ._questions.share import UNCONSTRAINED
from ._recipe import Params, Recipe
from .covariance import HettmanspergerRandlesMedian, TylerShape
from .laws import Law


@dataclass(frozen=True)
class _Weigher:
    """Give a fitted sample its Gaussian weights, with κ as the user asked."""

    kurtosis: str | float
    plugged: bool  # the shape is a plug-in's, and not the covariance
    wald: bool
    known_centre: bool

    def __call__(self, sample: Sample) -> Weights:
        if self.plugged and self.wald:
            if not isinstance(self.kurtosis, str):
                factor = np.full(len(sample.rows), 1 + self.kurtosis)
                sample = replace(sample, variance_factor=factor)
            return WaldWeights(sample)
        if not isinstance(self.kurtosis, str):
            kappa = np.full(len(sample.rows), self.kurtosis)
        elif self.kurtosis == "robust":
            tyler = Tyler(self.known_centre).estimate(sample.rows)[0]
            z = np.linalg.inv(tyler.factor) @ (sample.rows - tyler.location)
            kappa = kurtosis(squared_norms(z), sample.k)
            sample = replace(sample, status=np.maximum(sample.status, tyler.status))
        elif self.plugged:
            kappa = Covariance(self.known_centre).estimate(sample.rows)[1] - 1
        else:
            kappa = sample.variance_factor - 1
        if not self.plugged:
            sample = replace(sample, variance_factor=1 + kappa)
        return GaussianWeights(sample, kappa)


@documented
class PseudoGaussianTest(BaseTest):
    """The classical tests of an axis or a share, built on the covariance.

    They need finite fourth moments, and with ``kurtosis=0`` normal data. They are here
    to compare with; prefer :class:`RankEigenvectorTest` and :class:`RankEigenvalueTest`.

    =============  ===========  ===========================  =====================
    hypothesis     method       kurtosis=0                   kurtosis estimated
    =============  ===========  ===========================  =====================
    "eigenvector"  "wald"       Anderson (1.1)               Tyler (1.2)
    "eigenvector"  "score"      optimal Gaussian (5.3)       pseudo-Gaussian (5.8)
    "eigenvalue"   either       Anderson (1.3)               Davis (1.4)
    =============  ===========  ===========================  =====================

    The tests as published also have ``check_order=False`` and ``bias_correction=False``.

    Parameters
    ----------
    $hypothesis
    $direction
    $component
    $share
    method : {"score", "wald"}, default="score"
        With a ``shape_estimator``, ``"wald"`` is Tyler's test on that estimate: its
        ``variance_factor_`` takes the place of 1 + κ, and is simulated if it has none.
        ``"score"`` uses the estimate only as the nuisance.
    kurtosis : {"sample", "robust"} or float, default="sample"
        κ from the distances under the covariance, from those under Tyler's shape, or
        as given.
    $check_order
    $bias_correction
    $common

    Attributes
    ----------
    $fitted

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import PseudoGaussianTest
    >>> anderson = PseudoGaussianTest(method="wald", kurtosis=0)
    >>> round(anderson.fit(load_iris().data[50:100]).test().statistic, 2)
    161.95
    """

    _hypothesis_arguments = ARGUMENTS

    def __init__(
        self,
        hypothesis: Literal["eigenvector", "eigenvalue"] = "eigenvector",
        *,
        direction: Any = None,
        component: int = 0,
        n_components: int = 1,
        proportion: float = 0.9,
        alternative: Alternative = "greater",
        method: Literal["score", "wald"] = "score",
        kurtosis: Literal["sample", "robust"] | float = "sample",
        check_order: bool = True,
        bias_correction: bool = True,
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
        self.hypothesis = hypothesis
        self.direction = direction
        self.component = component
        self.n_components = n_components
        self.proportion = proportion
        self.alternative = alternative
        self.method = method
        self.kurtosis = kurtosis
        self.check_order = check_order
        self.bias_correction = bias_correction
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
        wald = params["method"] == "wald"
        question = axis_or_share(space, params, PUBLISHED, UNCONSTRAINED, wald)
        if wald and params["shape_estimator"] is not None:
            question.has_sandwich = False
        return question

    def _weigher(self, params: Params) -> _Weigher:
        kappa, location = params["kurtosis"], params["location_estimator"]
        if not isinstance(kappa, str):
            kappa = check_real("kurtosis", kappa, -1)
        elif kappa not in ("sample", "robust"):
            raise ValueError(f"kurtosis must be 'sample', 'robust' or a number; got {kappa!r}.")
        return _Weigher(
            kappa,
            params["shape_estimator"] is not None,
            check_option("method", params["method"], ("score", "wald")) == "wald",
            location is not None and not is_plugin("location_estimator", location),
        )

    def _recipe(self, params: Params) -> Recipe:
        weigher = self._weigher(params)
        # The bootstrap needs no variance: a constant factor cancels.
        estimated = isinstance(weigher.kurtosis, str) and params["calibration"] != "bootstrap"
        return Recipe.of(params, weigher, Covariance, simulate_variance=weigher.wald and estimated)

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        weigher = self._weigher(self.get_params(deep=False))
        if not (weigher.plugged and weigher.wald):
            factor = 1 + finite_kurtosis(law, k)
        elif isinstance(self.shape_estimator, TylerShape | HettmanspergerRandlesMedian):
            factor = tyler_variance_factor(k)
        else:
            raise ValueError(
                f"No formula gives the efficiency of {self.shape_estimator!r}; use simulate_power."
            )
        trusted = not isinstance(weigher.kurtosis, str) and self.calibration == "asymptotic"
        return 1 / factor, factor / (1 + float(weigher.kurtosis)) if trusted else 1.0

    def _cautions(self, fit: Fit) -> Iterator[str]:
        return about_default(self._params)

    def _method(self, weights: Weights, question: Question) -> str:
        weigher = self._weigher(self._params)
        if weigher.plugged and weigher.wald:
            shape = type(self._params["shape_estimator"]).__name__
            return f"Tyler's Wald test of {question.topic} (on {shape})"
        if self._params["standardize"]:
            names = ("Gaussian Wald", "Pseudo-Gaussian Wald")
        elif isinstance(question, ShareQuestion):
            names = ("Anderson's", "Davis'")
        else:
            names = ("Anderson's", "Tyler's") if weigher.wald else ("Gaussian", "Pseudo-Gaussian")
        if weigher.kurtosis == 0:
            return f"{names[0]} test of {question.topic}"
        return f"{names[1]} test of {question.topic} (kurtosis {weights.kurtosis[0]:.3g})"
