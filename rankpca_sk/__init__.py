"""Robust principal component analysis, with tests and confidence intervals for heavy tails."""

from . import covariance, datasets, laws, plot, power, scores, theory
from ._estimators.adequacy import SamplingAdequacy, sampling_adequacy
from ._estimators.change import RankChangeTest
from ._estimators.common_axis import RankCommonAxisTest
from ._estimators.common_share import RankCommonShareTest
from ._estimators.eigenvalue import RankEigenvalueTest
from ._estimators.eigenvector import RankEigenvectorTest
from ._estimators.parametric import ParametricTest
from ._estimators.pca import RankPCA
from ._estimators.pseudo_gaussian import PseudoGaussianTest
from ._estimators.rotated_pca import RotatedPCA
from ._estimators.sphericity import RankSphericityTest
from ._messages import RankPCAWarning
from ._results.diagnostics import Diagnostics as _Diagnostics
from ._results.distances import RowDistances
from ._results.interval import ConfidenceInterval
from ._results.pairs import PairwiseResults as _PairwiseResults
from ._results.result import PCATestResult
from ._storage import format_1 as _format_1
from ._storage import names as _names

__version__ = "0.2.0"

__all__ = [
    "ConfidenceInterval",
    "PCATestResult",
    "ParametricTest",
    "PseudoGaussianTest",
    "RankChangeTest",
    "RankCommonAxisTest",
    "RankCommonShareTest",
    "RankEigenvalueTest",
    "RankEigenvectorTest",
    "RankPCA",
    "RankPCAWarning",
    "RankSphericityTest",
    "RotatedPCA",
    "RowDistances",
    "SamplingAdequacy",
    "covariance",
    "datasets",
    "laws",
    "plot",
    "power",
    "sampling_adequacy",
    "scores",
    "theory",
]

_stored_classes = {name: item for name in __all__ if isinstance(item := globals()[name], type)}
_stored_classes |= {"Diagnostics": _Diagnostics, "PairwiseResults": _PairwiseResults}
_names.register(_stored_classes)
_format_1.register(_stored_classes)
