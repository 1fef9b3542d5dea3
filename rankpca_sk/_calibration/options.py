"""The arguments that say how to get a p-value, and which calibration they stand for."""

from dataclasses import dataclass
from typing import get_args

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.base import JACKKNIVES
from .._input.arguments import (
    CalibrationName,
    check_draws,
    check_n_jobs,
    check_option,
    check_verbose,
    draw_seed,
)


@dataclass(frozen=True)
class CalibrationOptions:
    """The seed is drawn once, so that ``test`` repeats itself."""

    asked: str
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int

    @classmethod
    def of(
        cls, params: Params, names: tuple[str, ...] = get_args(CalibrationName)
    ) -> "CalibrationOptions":
        """Check the arguments."""
        name = check_option("calibration", params["calibration"], names)
        if name in ("bootstrap", "sandwich") and params["standardize"]:
            raise ValueError(
                f"There is no valid test for calibration={name!r} with standardize=True. "
                "Use calibration='asymptotic' or 'jackknife'."
            )
        return cls(
            name,
            check_draws("n_resamples", params.get("n_resamples", 1)),
            draw_seed(params["random_state"]) if name == "bootstrap" else 0,
            check_n_jobs(params["n_jobs"]),
            check_verbose(params["verbose"]),
        )

    def name(self, setting: Setting, clustered: bool) -> str:
        """Return the calibration to use, or refuse one that would be wrong for these rows."""
        if self.asked == "auto":
            return "jackknife" if clustered or setting.regularized else "asymptotic"
        if clustered and self.asked != "jackknife":
            raise ValueError(
                f"calibration={self.asked!r} would ignore the clusters. Use 'auto' or "
                "'jackknife' with them; for a series, they can be its periods."
            )
        if setting.regularized and self.asked not in JACKKNIVES:
            raise ValueError(
                f"calibration={self.asked!r} has no valid form on the regularized shape, which X "
                "needs if it has too few rows for its columns, or too many rows in one subspace. "
                "Use 'auto', 'jackknife' or 'block-jackknife'."
            )
        return self.asked
