"""What is left of a jackknife once its rows are dropped: the errors of the axes that are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._hypotheses.limits import Statistic
from .._linalg import Array
from .._messages import Message
from .errors import Errors, JackknifeErrors
from .jackknife import Jackknife
from .rao_scott import Fisher

_WAY_OUT = "Fit again, and ask for it before remove_data()."


@dataclass(frozen=True)
class SavedErrors(Errors):
    """The standard errors of q axes, of k."""

    df: int
    kept_axes: Array  # (p, q)
    loading_errors: Array  # (q, p)
    eigengaps: Array  # (k - 1,)
    radii: Array  # (q, 3), the mean squared error of each axis, and the degrees of freedom of its F
    cumulative: Array  # (2, k - 1), logits and their errors
    single: Array  # (2, k)

    @classmethod
    def from_errors(cls, errors: JackknifeErrors, q: int) -> "SavedErrors":
        """Compute everything that summaries and figures read."""
        k, axes = errors.refits.k, errors.axes(slice(q))
        laws = [errors.squared_error(slice(j, j + 1)) for j in range(q)]
        return cls(
            errors.df,
            axes,
            np.reshape([errors.loadings(j) for j in range(q)], axes.T.shape),
            errors.gaps(),
            np.array([(trace, law.df, law.df_denominator) for trace, law in laws]),
            np.array(errors.cumulative_log_odds(k)),
            np.array(errors.single_log_odds(k)),
        )

    def axes(self, places: slice) -> Array:
        return self.kept_axes[:, places]

    def loadings(self, j: int) -> Array:
        return np.array(self.loading_errors[j])

    def gaps(self) -> Array:
        return self.eigengaps.copy()

    def _squared_radius(self, places: slice, level: float) -> float:
        trace, *degrees = self.radii[places.start]
        return float(trace * Fisher(*degrees).critical_value(1 - level)[0])

    def log_odds(self, q: int, bias_correction: bool = True) -> tuple[float, float]:
        odds, error = self.cumulative[:, q - 1]
        return float(odds), float(error)

    def cumulative_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        return self.cumulative[0], self.cumulative[1]

    def single_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        return self.single[0], self.single[1]


@dataclass(frozen=True)
class SavedJackknife:
    """It answers a ``RankPCA`` as its jackknife did, or says why it no longer can."""

    name: str
    saved: SavedErrors | None
    warnings: tuple[Message, ...] = ()

    @classmethod
    def from_jackknife(cls, jackknife: Jackknife, q: int) -> "SavedJackknife":
        """Keep the errors of q axes, if the refits have been made."""
        if not jackknife.has_refitted:
            return cls(jackknife.name, None)
        errors = SavedErrors.from_errors(jackknife.errors(), q)
        return cls(jackknife.name, errors, tuple(jackknife.cautions(None, 0.05)))

    def errors(self) -> Errors:
        """Return the standard errors."""
        if self.saved is None:
            raise ValueError(
                f"remove_data() dropped the rows that a standard error needs. {_WAY_OUT}"
            )
        return self.saved

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[Message]:
        """Yield the jackknife's warnings."""
        yield from self.warnings

    @property
    def refits_by_group(self) -> NoReturn:
        """Raise, as the refits are gone."""
        raise ValueError(f"remove_data() dropped the refits that this result needs. {_WAY_OUT}")
