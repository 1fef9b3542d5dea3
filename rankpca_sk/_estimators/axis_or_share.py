"""The base of the estimators that can test either an axis or a share."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.axis import Axis
from .._hypotheses.base import Hypothesis
from .._hypotheses.share import Share
from .._input.arguments import check_option
from .base import BaseTest

_OWN = {
    "eigenvector": ("direction", "component", "check_order"),
    "eigenvalue": ("n_components", "proportion", "alternative", "bias_correction"),
}


class AxisOrShareTest(BaseTest):
    """A test whose ``hypothesis`` argument says which."""

    _hypothesis_arguments = ("hypothesis", *_OWN["eigenvector"], *_OWN["eigenvalue"], "constraint")
    _has_score = False

    def _ask(self, changes: Mapping[str, Any]) -> Hypothesis:
        hypothesis = super()._ask(changes)
        asked = changes.get("hypothesis", self._params["hypothesis"])
        for other, own in _OWN.items():
            if asked != other and (idle := [name for name in changes if name in own]):
                raise ValueError(
                    f"{idle[0]} has no effect with hypothesis={asked!r}. "
                    f"Pass hypothesis={other!r} too."
                )
        return hypothesis

    def _about_fit(self) -> Iterator[str]:
        p = self._params
        no_axis = p["direction"] is None and p["component"] == 0
        share = (p["n_components"], p["proportion"], p["alternative"])
        if p["hypothesis"] == "eigenvector" and no_axis and share != (1, 0.9, "greater"):
            yield (
                "This tests whether the first axis is equal weights, and ignores n_components, "
                "proportion and alternative. To test a share, set hypothesis='eigenvalue'."
            )


def axis_or_share(
    setting: Setting, params: Params, for_axis: object, for_share: object, wald: bool = False
) -> Hypothesis:
    """Return what ``hypothesis`` names, under the constraint given for it."""
    p = params
    if check_option("hypothesis", p["hypothesis"], tuple(_OWN)) == "eigenvector":
        return Axis.of(setting, p["direction"], p["component"], for_axis, p["check_order"], wald)
    return Share.of(
        setting,
        p["n_components"],
        p["proportion"],
        p["alternative"],
        for_share,
        p["bias_correction"],
    )
