"""What a fitted estimator knows. Summaries, displays and pickles read this and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._calibration.base import Calibration
from .._calibration.choice import Kind, choose
from .._fitting.choice import FittedTable
from .._fitting.options import Params
from .._fitting.projection import Projection
from .._fitting.setting import Setting
from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Energy
from .._input.arguments import check_fraction
from .._linalg import Array
from .._wording import Remarks, warn
from .cautions import (
    about_dependence,
    about_ellipticity,
    about_memory,
    about_ordinary_pca,
    about_weak_axes,
    close_to_a_neighbour,
    loadings_can_shrink,
)
from .estimates import loading_intervals
from .interval import ConfidenceInterval


@dataclass(frozen=True)
class FittedModel:
    """The fits of a table, with their calibration."""

    calibration: Calibration
    arguments: Params  # as they stood in fit
    remarks: Remarks  # about the table and the fit, whatever is asked
    n_omitted: int
    clustered: bool

    @property
    def fitted(self) -> FittedTable:
        """Each group's fit."""
        return self.calibration.fitted

    @property
    def setting(self) -> Setting:
        """The columns, and which kind of PCA is meant."""
        return self.fitted.setting

    def squared_distances(self) -> Array:
        """Return the squared distances (n,) of the first group's rows from their centre."""
        return self.fitted.groups[0].squared_distances()

    def calibration_for(self, hypothesis: Hypothesis) -> Calibration:
        """Return the fit's calibration, or under "auto" the next one if that has no valid form."""

        def check(kind: Kind) -> None:
            kind.check(hypothesis)
            kind.check_data(hypothesis)

        kinds = self.calibration.options.kinds
        hypothesis.check_setting()
        kinds = kinds[kinds.index(type(self.calibration)) :]
        kind = choose(kinds, self.setting, self.clustered, check)
        hypothesis.check_data()
        return self.calibration if kind is kinds[0] else self._last_resort

    @cached_property
    def _last_resort(self) -> Calibration:
        options = self.calibration.options
        return options.kinds[-1](self.fitted, options, options.kinds[-1].deal(self.fitted))

    def about_assumptions(
        self, calibration: Calibration, energy: Energy | None, df: float, has_sandwich: bool
    ) -> Remarks:
        """Tell when the rows do not look as the calibration assumes."""
        remarks = Remarks()
        if calibration.options.is_automatic and not self.clustered:
            remarks = about_dependence(calibration)
        if calibration.is_for_series:
            remarks = about_memory(calibration)
        if not calibration.assumes_ellipticity or energy is None:
            return remarks
        ellipticity = about_ellipticity(self.fitted, energy, df, has_sandwich)
        if remarks.warnings:  # a note of too large a variance would mislead beside that one
            ellipticity = replace(ellipticity, notes=())
        return remarks + ellipticity


@dataclass(frozen=True)
class FittedPCA(FittedModel):
    """The model of a ``RankPCA``."""

    projection: Projection
    interval_remarks: Remarks  # held back until an interval is asked for, so pipelines stay quiet
    row_squares: Array  # (n,), the rows' squared distances under the shape that gives the axes
    parallel: tuple[Array, Array] | None  # the shares that parallel analysis saw, and their bounds

    @property
    def shares(self) -> Array:
        """The shares (k,) of all axes, kept or not."""
        return np.asarray(self.fitted.groups[0].spectrum.shares[0])

    def squared_distances(self) -> Array:
        return self.row_squares

    def loading_intervals(
        self, confidence_level: float, components: Sequence[int]
    ) -> ConfidenceInterval:
        """Return the intervals of some components, and warn of what bears on them."""
        level = check_fraction("confidence_level", confidence_level)
        errors = self.calibration.errors()
        cautions = [*self.calibration.cautions(None, 1 - level)]
        cones = {}
        if loadings_can_shrink(self.fitted):
            cones = {j: errors.cone(slice(j, j + 1), level) for j in components}
        cautions += about_weak_axes(close_to_a_neighbour(errors.gaps(), components), cones)
        notes = about_ordinary_pca(self.fitted.groups[0], errors, level) if 0 in components else ()
        new = self.interval_remarks + Remarks(tuple(cautions), tuple(notes))
        warn(new.warnings)
        interval = loading_intervals(
            self.projection.components[list(components)],
            [(errors, j) for j in components],
            level,
            self.setting.columns,
            [f"Component {j}" for j in components],
        )
        remarks = self.remarks + new
        return replace(interval, warnings=remarks.warnings, notes=remarks.notes)
