"""Figures, in the style of scikit-learn's displays. They need matplotlib.

Make one with ``from_estimator``. It keeps what it computed as attributes, and
``plot(ax)`` draws it again.
"""

from ._biplot import BiplotDisplay
from ._cell import CellDisplay
from ._change import ChangeDisplay
from ._direction import DirectionDisplay
from ._distance import DistanceDisplay
from ._loadings import LoadingsDisplay
from ._outlier import OutlierDisplay
from ._power import PowerDisplay
from ._scree import ScreeDisplay

__all__ = [
    "BiplotDisplay",
    "CellDisplay",
    "ChangeDisplay",
    "DirectionDisplay",
    "DistanceDisplay",
    "LoadingsDisplay",
    "OutlierDisplay",
    "PowerDisplay",
    "ScreeDisplay",
]
