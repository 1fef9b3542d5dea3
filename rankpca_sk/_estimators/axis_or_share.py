"""The base of the estimators that can test either an axis or a share."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._calibration.base import Calibration
from .._hypotheses.axis import Axis
from .._hypotheses.base import Hypothesis
from .._hypotheses.share import Share
from .._input.arguments import check_option
from .._messages import Message
from .._results.models import FittedModel
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from .base import BaseTest

_ARGUMENTS = {
    "eigenvector": ("direction", "component", "check_order"),
    "eigenvalue": ("n_components", "proportion", "alternative", "bias_correction"),
}


class AxisOrShareTest(BaseTest):
    """A test whose ``hypothesis`` argument says which."""

    _hypothesis_arguments = (
        "hypothesis",
        *_ARGUMENTS["eigenvector"],
        *_ARGUMENTS["eigenvalue"],
        "constraint",
    )
    _uses_ranks = False

    def _ask(self, changes: Mapping[str, Any]) -> tuple[Hypothesis, Calibration]:
        question = super()._ask(changes)
        asked = changes.get("hypothesis", self._model.arguments["hypothesis"])
        for other, names in _ARGUMENTS.items():
            if asked != other and (idle := [name for name in changes if name in names]):
                raise ValueError(
                    f"{idle[0]} has no effect with hypothesis={asked!r}. "
                    f"Pass hypothesis={other!r} too."
                )
        return question

    def _about_fit(self, model: FittedModel) -> Iterator[Message]:
        params = model.arguments
        no_axis = params["direction"] is None and params["component"] == 0
        share = (params["n_components"], params["proportion"], params["alternative"])
        if params["hypothesis"] == "eigenvector" and no_axis and share != (1, 0.9, "greater"):
            yield Message(
                "ignored-arguments",
                "This tests whether the first axis is equal weights, and ignores n_components, "
                "proportion and alternative. To test the explained variance, set "
                "hypothesis='eigenvalue'.",
            )


def axis_or_share(
    space: ColumnSpace, params: Params, for_axis: object, for_share: object, wald: bool = False
) -> Hypothesis:
    """Return what ``hypothesis`` names, under the constraint given for it."""
    if check_option("hypothesis", params["hypothesis"], tuple(_ARGUMENTS)) == "eigenvector":
        return Axis.from_arguments(
            space, params["direction"], params["component"], for_axis, params["check_order"], wald
        )
    return Share.from_arguments(
        space,
        params["n_components"],
        params["proportion"],
        params["alternative"],
        for_share,
        params["bias_correction"],
    )
