"""Tell when an axis is too uncertain for its intervals, or differs from ordinary PCA's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from .._calibration.errors import Errors
from .._hypotheses.directions import largest_angle
from .._hypotheses.limits import CLEAR_GAP
from .._linalg import Array
from .._messages import Message
from .._scatter.column_space import ColumnSpace
from .._wording import component_name, join

WIDE_CONE = 10.0  # degrees
_MANY_AXES = 30
_NOTICEABLE_ANGLE = 1.0  # degrees


def close_to_a_neighbour(gaps: Array, components: Iterable[int]) -> list[int]:
    """Return which of these axes are nearly tied with another, given the gaps in errors."""
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    return [j for j in components if min(around[j], around[j + 1]) < CLEAR_GAP]


def about_weak_axes(close: Sequence[int], cones: Mapping[int, float]) -> Iterator[Message]:
    """Tell, in one warning, of axes that are nearly tied and of those whose loadings shrink."""
    vague = [j for j, cone in cones.items() if cone > WIDE_CONE]
    if not vague:
        if close:
            advice = "keep fewer components" if close[0] else "add rows"
            yield Message(
                "close-eigenvalues",
                f"{_components(close)} too close to a neighbour (eigenvalues under "
                f"{CLEAR_GAP} standard errors apart) for the loadings' confidence intervals to "
                f"mean much. Interpret such neighbours together, as in a biplot, or {advice}.",
            )
        return
    seen = f"{_components(vague)} poorly determined"
    if list(close) == vague:
        seen = f"{_components(close)} too close to a neighbour, and poorly determined"
    elif close:
        seen = f"{_components(close)} too close to a neighbour, and {seen}"
    yield Message(
        "poorly-determined-axes",
        f"{seen} (up to {max(cones.values()):.0f}° off). Large loadings then shrink, "
        "and their confidence intervals can miss. Interpret only their pattern, or add rows.",
    )


def loadings_can_shrink(space: ColumnSpace) -> bool:
    """Tell whether an axis' error has so many directions that it outweighs any one loading's."""
    return space.high_dimensional or space.k > _MANY_AXES


def about_ordinary_pca(axis: Array | None, errors: Errors, level: float) -> Iterator[str]:
    """Tell when ordinary PCA's first axis (p,) lies outside the confidence cone of this fit's."""
    if axis is None:
        return
    first = slice(0, 1)
    angle = largest_angle(errors.axes(first)[None], axis[None, :, None])[0]
    if angle > max(errors.cone(first, level), _NOTICEABLE_ANGLE):
        yield (
            f"Ordinary PCA's first axis is {angle:.0f}° from the one estimated here, outside its "
            "confidence region. Extreme rows pull that axis, and count for less here. To study it "
            "instead, set scatter='covariance'."
        )


def _components(indices: Sequence[int]) -> str:
    listed = join(map(component_name, indices), 3)
    return f"{listed} is" if len(indices) == 1 else f"{listed} are"
