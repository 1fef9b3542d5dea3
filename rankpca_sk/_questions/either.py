"""Choose the question for the estimators that can ask either."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._checks import check_option
from .axis import AxisQuestion
from .base import Question, Space
from .share import ShareQuestion

_OWN = {
    "eigenvector": ("direction", "component", "check_order"),
    "eigenvalue": ("n_components", "proportion", "alternative", "bias_correction"),
}
ARGUMENTS = ("hypothesis", *_OWN["eigenvector"], *_OWN["eigenvalue"])


def check_relevant(params: Mapping[str, Any], changed: Iterable[str]) -> None:
    """Refuse a change that belongs to the other hypothesis, as it would do nothing."""
    for other, own in _OWN.items():
        if params.get("hypothesis", other) != other and (idle := [x for x in changed if x in own]):
            raise ValueError(
                f"{idle[0]} has no effect with hypothesis={params['hypothesis']!r}. "
                f"Pass hypothesis={other!r} too."
            )


def about_default(params: Mapping[str, Any]) -> Iterator[str]:
    """Tell when the arguments describe only a share, but the default tests an axis."""
    no_axis = params["direction"] is None and params["component"] == 0
    share = (params["n_components"], params["proportion"], params["alternative"])
    if params["hypothesis"] == "eigenvector" and no_axis and share != (1, 0.9, "greater"):
        yield (
            "This tests whether the first axis is equal weights, and ignores n_components, "
            "proportion and alternative. To test a share, set hypothesis='eigenvalue'."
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
