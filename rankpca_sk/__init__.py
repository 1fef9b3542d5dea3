"""Signed-rank tests for principal components, valid under heavy tails."""

from . import covariance, datasets, laws, plot, power, scores, theory
from ._checks import RankPCAWarning
from ._common_axis import RankCommonAxisTest
from ._eigenvalue import RankEigenvalueTest
from ._eigenvector import RankEigenvectorTest
from ._interval import ConfidenceInterval
from ._parametric import ParametricTest
from ._pca import RankPCA
from ._pseudo_gaussian import PseudoGaussianTest
from ._result import PCATestResult
from ._sphericity import RankSphericityTest

__version__ = "0.1.0"

__all__ = [
    "ConfidenceInterval",
    "PCATestResult",
    "ParametricTest",
    "PseudoGaussianTest",
    "RankCommonAxisTest",
    "RankEigenvalueTest",
    "RankEigenvectorTest",
    "RankPCA",
    "RankPCAWarning",
    "RankSphericityTest",
    "covariance",
    "datasets",
    "laws",
    "plot",
    "power",
    "scores",
    "theory",
]
