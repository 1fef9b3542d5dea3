"""Choose the question for the estimators that can ask either."""

from collections.abc import Mapping
from typing import Any

from .._checks import check_option
from .axis import AxisQuestion
from .base import Question, Space
from .share import ShareQuestion

ARGUMENTS = (
    "hypothesis",
    "direction",
    "component",
    "check_order",
    "n_components",
    "proportion",
    "alternative",
    "bias_correction",
)


def axis_or_share(
    space: Space, params: Mapping[str, Any], for_axis: Any, for_share: Any, wald: bool = False
) -> Question:
    """Return the question that ``hypothesis`` names, under the constraint given for it."""
    p = params
    if check_option("hypothesis", p["hypothesis"], ("eigenvector", "eigenvalue")) == "eigenvector":
        return AxisQuestion(space, p["direction"], p["component"], for_axis, p["check_order"], wald)
    return ShareQuestion(
        space, p["n_components"], p["proportion"], p["alternative"], for_share, p["bias_correction"]
    )
