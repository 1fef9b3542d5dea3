"""Turn a statistic into a p-value: by its limit, or by the bootstrap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._checks import check_integer, check_n_jobs, check_option, check_verbose, draw_seed
from ._core.frame import Frame
from ._core.linalg import Array
from ._core.reference import Outcome
from ._core.resampling import Resampled, Source, batch_size
from ._core.solver import CONVERGED
from ._core.weights import Weights
from ._parallel import run_batches
from ._questions import Question
from ._recipe import Params, Recipe


@dataclass(frozen=True)
class Calibration:
    """The calibration arguments. The seed is drawn once, so ``test`` repeats itself."""

    name: str
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int

    @classmethod
    def of(cls, params: Params) -> "Calibration":
        """Check the arguments."""
        options = ("asymptotic", "bootstrap", "sandwich")
        name = check_option("calibration", params["calibration"], options)
        if name != "asymptotic" and params["standardize"]:
            raise ValueError(
                f"There is no valid test for calibration={name!r} with standardize=True. "
                "Use calibration='asymptotic'."
            )
        return cls(
            name,
            check_integer("n_resamples", params["n_resamples"], 1),
            draw_seed(params["random_state"]) if name == "bootstrap" else 0,
            check_n_jobs(params["n_jobs"]),
            check_verbose(params["verbose"]),
        )

    def check(self, question: Question) -> None:
        """Refuse a question that this calibration cannot answer."""
        if self.name == "sandwich" and not question.has_sandwich:
            raise ValueError(
                "calibration='sandwich' exists only for one sample's axis and share score "
                "tests. Use 'asymptotic' or 'bootstrap'."
            )

    def evaluate(self, question: Question, groups: Sequence[Weights]) -> Outcome:
        """Return the statistics with their limiting null distribution."""
        return question.evaluate(groups, sandwich=self.name == "sandwich")

    def resample(
        self,
        question: Question,
        groups: Sequence[Weights],
        frames: Sequence[Frame],
        recipe: Recipe,
    ) -> Resampled:
        """Refit and retest samples drawn under the constrained shape."""
        sources = [
            Source.of(weights.sample, frame, part.null_spectrum(weights.sample.spectrum))
            for part, weights, frame in zip(question.parts(groups), groups, frames, strict=True)
        ]
        size = batch_size(sum(len(source.distances) for source in sources), groups[0].k)
        task = partial(_replicate, question.evaluate, recipe, sources)
        statistics = np.concatenate(
            run_batches(task, self.n_resamples, size, self.seed, self.n_jobs, self.verbose)
        )
        return Resampled(statistics[~np.isnan(statistics)], question.alternative)


def _replicate(
    evaluate: Callable[[Sequence[Weights]], Outcome],
    recipe: Recipe,
    sources: Sequence[Source],
    rng: np.random.Generator,
    size: int,
) -> Array:
    """Return the statistics of one batch, with NaN where a fit failed."""
    groups = [recipe.refit(source.draw(rng, size), source.frame) for source in sources]
    fitted = np.all([weights.sample.status == CONVERGED for weights in groups], axis=0)
    return np.where(fitted, evaluate(groups).statistic, np.nan)
