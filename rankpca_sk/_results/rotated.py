"""What a fitted ``RotatedPCA`` knows: its loadings, their errors, and when to doubt them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks.axes import about_weak_axes, close_to_a_neighbour
from .._hypotheses.limits import CLEAR_GAP
from .._input.arguments import check_fraction
from .._linalg import Array, transpose
from .._messages import Message, Remarks, warn
from .._rotation.rotation import (
    Rotation,
    Solution,
    explained_variances,
    refitted_loadings,
    scaled_axes,
)
from .._rotation.simplicity import rotated
from .._wording import component_name, join
from .interval import ConfidenceInterval
from .models import FittedPCA

# Where no rotation is better than another, the standard error is seldom under this at any n.
_UNSTABLE_DEGREES = 6.0
_CLEAR_LEAD = 2.0  # standard errors


class Variation(NamedTuple):
    """How a rotated solution varies over the refits."""

    errors: Array  # (q, p), the loadings' standard errors
    degrees: Array  # (q,), the largest standard error of each component's turn toward another
    lead: float  # over the closest other local optimum, in standard errors


@dataclass(frozen=True)
class FittedRotation:
    """A PCA whose calibration is a jackknife, and the rotation of its loadings."""

    pca: FittedPCA
    rotation: Rotation
    solution: Solution

    @property
    def n_components(self) -> int:
        """The number of components, q."""
        return len(self.solution.best)

    @property
    def names(self) -> tuple[str, ...]:
        """The components' names, such as RC1."""
        return tuple(component_name(j, bool(self.rotation.name)) for j in range(self.n_components))

    @property
    def unrotated(self) -> Array:
        """The loadings (p, q) before the rotation."""
        return unrotated_loadings(self.pca)

    @cached_property
    def _turn(self) -> Array:
        return self.rotation.finish(self.unrotated, self.solution.best)

    @property
    def loadings(self) -> Array:
        """The rotated loadings, (q, p)."""
        return rotated(self.unrotated, self._turn).T

    @property
    def correlations(self) -> Array:
        """The correlations (q, q) of the rotated components."""
        if not self.rotation.is_oblique:
            return np.eye(self.n_components)
        correlations: Array = self._turn.T @ self._turn
        np.fill_diagonal(correlations, 1.0)
        return correlations

    @property
    def shares(self) -> Array:
        """Each rotated component's share (q,) of the total variance."""
        return explained_variances(self.loadings.T, self._turn) / _n_varying(self.pca)

    @cached_property
    def variation(self) -> Variation:
        """What the refits show. They are made when this is first read."""
        q, jackknife = self.n_components, self.pca.jackknife
        if not q:
            return Variation(self.loadings, np.empty(0), np.inf)
        if jackknife is None:
            raise ValueError(
                "The frozen RankPCA has no jackknife, and was fitted to other rows than these, so "
                "there are no standard errors. Fit it with calibration='jackknife'."
            )
        (refits,) = jackknife.refits_by_group
        refitted = refitted_loadings(refits, q, _n_varying(self.pca))
        loadings, turns, leads = self.rotation.follow(self.unrotated, self.solution, refitted)
        moves = np.linalg.inv(turns[0]) @ turns  # the refits' components in the full fit's
        return Variation(
            errors=np.sqrt(refits.loading_variances(transpose(loadings))),
            degrees=np.degrees(np.sqrt(refits.variance(moves).max(0))),
            lead=float((leads[0] / np.sqrt(refits.variance(leads) + 1e-30)).min(initial=np.inf)),
        )

    def loading_intervals(self, loadings: Array, confidence_level: float) -> ConfidenceInterval:
        """Return intervals around the loadings (q, p), and warn of what bears on them."""
        level, pca = check_fraction("confidence_level", confidence_level), self.pca
        half, new = np.zeros_like(loadings), Remarks()
        if self.n_components:
            half = pca.errors().half_width(level) * self.variation.errors
            new = pca.interval_remarks + Remarks(tuple(self._cautions(level)))
        warn(*new.warnings)
        remarks = pca.remarks + Remarks(tuple(self.about_convergence())) + new
        are_correlations = pca.space.standardize and not self.rotation.is_oblique
        limit = 1.0 if are_correlations else np.inf
        name = self.rotation.name
        return ConfidenceInterval(
            low=np.maximum(loadings - half, np.minimum(-limit, loadings)),
            high=np.minimum(loadings + half, np.maximum(limit, loadings)),
            estimate=loadings.copy(),
            confidence_level=level,
            description=f"Loadings after {name} rotation" if name else "Unrotated loadings",
            feature_names=tuple(pca.space.columns.names),
            warnings=remarks.warnings,
            notes=remarks.notes,
            labels=tuple(f"Component {j}" for j in range(self.n_components)),
        )

    def about_convergence(self) -> Iterator[Message]:
        """Tell when the search stopped before it reached an optimum."""
        if not self.solution.converged:
            yield Message(
                "rotation-not-converged",
                f"The {self.rotation.name} rotation did not converge, so the loadings may not be "
                "its optimum. Keep fewer components, or set standardize=True in the RankPCA if "
                "the columns' units differ.",
            )

    def _cautions(self, level: float) -> Iterator[Message]:
        assert self.pca.jackknife is not None
        yield from self.pca.jackknife.cautions(None, 1 - level)
        q, gaps = self.n_components, self.pca.errors().gaps()
        if self.rotation.name is None:
            yield from about_weak_axes(close_to_a_neighbour(gaps, range(q)), {})
        elif q <= len(gaps) and gaps[q - 1] < CLEAR_GAP:  # ties among those kept do no harm
            yield Message(
                "close-eigenvalues",
                "The last component kept is too close to the first one left out (eigenvalues "
                f"under {CLEAR_GAP} standard errors apart), so another sample may give other "
                "rotated components. Keep fewer or more components, or add rows.",
            )
        else:
            yield from self._about_stability()

    def _about_stability(self) -> Iterator[Message]:
        degrees, advice = self.variation.degrees, "Keep fewer components, or add rows."
        if self.pca.space.high_dimensional and self.rotation.normalize:
            advice = "Try normalize=False, which gives columns of noise less weight."
        if len(unstable := np.flatnonzero(degrees > _UNSTABLE_DEGREES)):
            yield Message(
                "unstable-rotation",
                f"The rotation is unstable across refits: the direction of "
                f"{join((self.names[j] for j in unstable), 5)} has a standard error of up to "
                f"{min(degrees.max(), 90):.0f}°, so confidence intervals can miss. {advice}",
            )
        elif self.variation.lead < _CLEAR_LEAD:
            yield Message(
                "unstable-rotation",
                "The rotation is unstable across refits: a different solution is almost as good "
                f"(within {_CLEAR_LEAD:g} standard errors), and the confidence intervals ignore "
                f"it. {advice}",
            )


def _n_varying(pca: FittedPCA) -> int:
    return int((~pca.estimate.constant).sum())


def unrotated_loadings(pca: FittedPCA) -> Array:
    """Return the loadings (p, q) of the components that a PCA keeps."""
    axes = pca.projection.components.T
    return scaled_axes(axes, pca.shares[: axes.shape[1]], _n_varying(pca))
