"""What a fitted estimator knows. Summaries, displays and pickles read this and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._calibration.base import Calibration
from .._calibration.by_name import Kind, choose
from .._calibration.errors import EllipticalErrors, Errors
from .._calibration.jackknife import Jackknife
from .._calibration.saved import SavedJackknife
from .._checks.axes import (
    about_ordinary_pca,
    about_weak_axes,
    close_to_a_neighbour,
    loadings_can_shrink,
)
from .._elliptical.spectrum import Spectrum
from .._hypotheses.base import Hypothesis
from .._input.arguments import check_fraction
from .._linalg import Array
from .._messages import Remarks, warn
from .._outliers.policy import Omitted
from .._outliers.projection import Projection
from .._rows.adjustment import Adjustment
from .._scatter.column_space import ColumnSpace
from .._scatter.estimate import Estimate, Metric
from .._scatter.fit import FittedTable
from .._scatter.options import Params
from .estimates import loading_intervals
from .interval import ConfidenceInterval


@dataclass(frozen=True)
class FittedModel:
    """The fits of a table, with their calibration. This is the model of a test."""

    calibration: Calibration
    arguments: Params  # as they stood in fit
    remarks: Remarks  # about the table and the fit, whatever is asked
    n_omitted: int
    clustered: bool
    omitted: Omitted | None = None  # by outlier_policy, if the estimator has one
    sorted_by: tuple[str, ...] = ()  # for each group, what its rows are merely sorted by, or ""
    adjustment: Adjustment | None = None  # for covariates

    @property
    def fitted(self) -> FittedTable:
        """Each group's fit."""
        return self.calibration.fitted

    @property
    def space(self) -> ColumnSpace:
        """The columns, and which kind of PCA is meant."""
        return self.fitted.space

    @property
    def metrics(self) -> list[Metric]:
        """How each group's fit measures a row."""
        return [fit.metric for fit in self.fitted.groups]

    @property
    def spectra(self) -> list[Spectrum]:
        """Each group's estimate, as the fitted attributes show it."""
        return [fit.tested for fit in self.fitted.groups]

    def squared_distances(self) -> Array:
        """Return the squared distances (n,) of the first group's rows from their centre."""
        return self.fitted.groups[0].squared_distances()

    def calibration_for(self, hypothesis: Hypothesis) -> Calibration:
        """Return the fit's calibration, or under "auto" the next one if that has no valid form."""

        def check(kind: Kind) -> None:
            kind.check(hypothesis)
            kind.check_data(hypothesis)

        kinds = self.calibration.options.kinds
        hypothesis.check_space()
        kinds = kinds[kinds.index(type(self.calibration)) :]
        kind = choose(kinds, self.space, self.clustered, check)
        hypothesis.check_data()
        return self.calibration if kind is kinds[0] else self._last_resort

    @cached_property
    def _last_resort(self) -> Calibration:
        options = self.calibration.options
        return options.kinds[-1](self.fitted, options, options.kinds[-1].deal(self.fitted))


@dataclass(frozen=True)
class FittedPCA:
    """The model of a ``RankPCA``. It holds the rows only if a jackknife needs them."""

    estimate: Estimate
    space: ColumnSpace
    jackknife: Jackknife | SavedJackknife | None  # without one, the standard errors are asymptotic
    arguments: Params  # as they stood in fit
    remarks: Remarks  # about the table and the fit
    interval_remarks: Remarks  # held back until an interval is asked for, so pipelines stay quiet
    projection: Projection
    parallel: tuple[Array, Array] | None  # the shares that parallel analysis saw, and their bounds
    omitted: Omitted | None = None  # by outlier_policy, unless the fit is older than that
    adjustment: Adjustment | None = None  # for covariates

    @property
    def metrics(self) -> list[Metric]:
        """As for a test of one sample."""
        return [self.estimate.metric]

    @property
    def spectra(self) -> list[Spectrum]:
        """As for a test of one sample."""
        return [self.estimate.spectrum]

    @property
    def shares(self) -> Array:
        """The shares (k,) of all axes, kept or not."""
        return np.asarray(self.estimate.spectrum.shares[0])

    def squared_distances(self) -> Array:
        """Return the rows' squared distances (n,) under the shape that gives the axes."""
        return self.estimate.squares

    def without_rows(self) -> "FittedPCA":
        """Return this model with only what its jackknife has found."""
        if not isinstance(self.jackknife, Jackknife):
            return self
        saved = SavedJackknife.from_jackknife(self.jackknife, len(self.projection.components))
        return replace(self, jackknife=saved)

    def errors(self) -> Errors:
        """Return how far the axes and the explained variance may be off."""
        if self.jackknife is None:
            return EllipticalErrors(self.estimate.spectrum, np.array([self.estimate.effective_n]))
        return self.jackknife.errors()

    def loading_intervals(
        self, confidence_level: float, components: Sequence[int], beside_angles: bool = False
    ) -> ConfidenceInterval:
        """Return the intervals of some components, and warn of what bears on them."""
        level, errors = check_fraction("confidence_level", confidence_level), self.errors()
        remarks = self.warn_about(components, level, beside_angles)
        interval = loading_intervals(
            self.projection.components[list(components)],
            [(errors, j) for j in components],
            level,
            self.space.columns,
            [f"Component {j}" for j in components],
        )
        return replace(interval, warnings=remarks.warnings, notes=remarks.notes)

    def warn_about(
        self, components: Sequence[int], level: float, beside_angles: bool = False
    ) -> Remarks:
        """Warn of what bears on these components' intervals, and return all remarks.

        A summary prints each axis' margin of error. A tie among the later ones is then a note.
        """
        errors, cones = self.errors(), {}
        cautions = [*self.jackknife.cautions(None, 1 - level)] if self.jackknife else []
        if loadings_can_shrink(self.space):
            cones = {j: errors.cone(slice(j, j + 1), level) for j in components}
        ordinary_axis = self.estimate.ordinary_axis if 0 in components else None
        notes = list(about_ordinary_pca(ordinary_axis, errors, level))
        close = close_to_a_neighbour(errors.gaps(), components)
        for message in about_weak_axes(close, cones):
            if beside_angles and message.code == "close-eigenvalues" and 0 not in close:
                notes.append(str(message))
            else:
                cautions.append(message)
        new = self.interval_remarks + Remarks(tuple(cautions), tuple(notes))
        warn(*new.warnings)
        return self.remarks + new
