"""One fitted sample, and the attributes that estimators show of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._cautions import about_data, about_lattice
from ._columns import Columns
from ._core.frame import Frame
from ._core.linalg import Array, flip_signs
from ._core.spectrum import Spectrum
from ._core.weights import RankWeights, Weights
from ._data import Data, working_rows
from ._recipe import Recipe

_MIN_SCORED_ROWS = 3


@dataclass(frozen=True)
class Fit:
    """Weights on a private copy of the rows, with the frame that they are in."""

    weights: Weights
    frame: Frame
    plugins: dict[str, Any]
    cautions: tuple[str, ...]

    @classmethod
    def of(cls, data: Data, recipe: Recipe, bootstrap: bool = False) -> "Fit":
        """Fit the data, and note what may make results from them mislead."""
        weights, plugins = recipe.fit(data)
        cautions = tuple(about_data(data, recipe.standardize, bootstrap))
        if type(weights) is RankWeights:
            cautions += tuple(about_lattice(data))
        return cls(weights, data.frame, plugins, cautions)

    @property
    def score(self) -> Any:
        """The score in use, or None if the weights have none."""
        weights = self.weights
        return weights.scores[weights.choice[0]] if isinstance(weights, RankWeights) else None

    def attributes(self, standardize: bool, spectrum: Spectrum | None = None) -> dict[str, Any]:
        """Return the fitted attributes, by name without the trailing underscore."""
        sample = self.weights.sample
        if spectrum is None:
            spectrum = self.weights.correlation if standardize else sample.spectrum
        return {
            "location": self.frame.point(sample.location[0, :, 0]),
            "shape": spectrum.unit_determinant()[0],
            "components": flip_signs(spectrum.axes[0].T),
            "explained_variance_ratio": spectrum.shares[0],
            **({} if self.score is None else {"score_function": self.score}),
            **self.plugins,
            "n_iter": int(sample.n_iter[0]),
        }

    def without_rows(self) -> "Fit":
        """Return a fit that can still score new rows, but no longer holds the data."""
        blank = np.ones((1, self.weights.k, _MIN_SCORED_ROWS))
        return replace(self, weights=self.weights.on(blank))

    def on(self, X: Array, columns: Columns) -> Weights:
        """Return the weights of other rows under the centre and shape fitted here."""
        if len(X) < _MIN_SCORED_ROWS:
            raise ValueError(f"At least {_MIN_SCORED_ROWS} rows are needed; got {len(X)}.")
        return self.weights.on(working_rows(X, self.frame, columns))

    def efficacy(self, X: Array, columns: Columns) -> float:
        """Return the efficacy estimated from other rows."""
        return float(self.on(X, columns).efficacy[0])
