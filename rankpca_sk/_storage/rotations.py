"""The stored keys of a rotation."""

from .._results.models import FittedPCA
from .._results.rotated import FittedRotation
from .._rotation.rotation import Rotation, Solution
from .formats import Keys, State

_ROTATION = Keys("name", "normalize")
_SOLUTION = Keys("best", "rivals", "converged")


def store_rotation(fitted: FittedRotation) -> State:
    """Return a rotation, without its PCA, as plain values."""
    return _ROTATION.store(fitted.rotation) | _SOLUTION.store(fitted.solution)


def restore_rotation(state: State, pca: FittedPCA) -> FittedRotation:
    """Undo :func:`store_rotation`."""
    rotation, solution = Rotation(**_ROTATION.restore(state)), Solution(**_SOLUTION.restore(state))
    return FittedRotation(pca, rotation, solution)
