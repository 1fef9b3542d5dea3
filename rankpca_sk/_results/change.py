"""What a fitted ``RankChangeTest`` knows, and the result that it gives. It holds no rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._change.change import Change
from .._linalg import Array
from .._messages import Message, Remarks, warn
from .._wording import count, leading_axes
from .diagnostics import Diagnostics
from .report import pvalue_in_words, statistic_in_words
from .result import PCATestResult


@dataclass(frozen=True)
class FittedChange:
    """A change, with the names of the rows and columns that it is about."""

    change: Change
    n_components: int
    calibration: str
    is_date_known: bool
    positions: Array  # (U,), in X: of the first row after the change, and after each stretch
    labels: Array  # (U,), the same by X's index
    date: str  # the first of them, as text
    feature_names: tuple[str, ...]
    n_rows: int
    n_omitted: int
    remarks: Remarks

    def words_for(self, kind: str) -> str:
        """Say what a kind of change is about."""
        axes = leading_axes(self.n_components)
        of_components = {
            "axes": f"the {axes}",
            "explained-variance": f"the explained variance of the {axes}",
        }
        return of_components.get(kind, f"the {kind}")

    def result(self, alpha: float) -> PCATestResult:
        """Return the result at this level."""
        change, warnings = self.change, self.remarks.warnings
        critical_value, n_resamples = change.critical_value(alpha), len(change.statistics) - 1
        if critical_value == np.inf:
            message = Message(
                "few-resamples",
                f"With {count(n_resamples, 'permutation')} the test cannot reject at the level "
                f"{alpha:g}. Raise n_resamples.",
            )
            warn(message)
            warnings += (message,)
        pvalues = {kind: change.pvalue_of(kind) for kind in change.kinds}
        changed = [kind for kind in pvalues if len(pvalues) * pvalues[kind] <= alpha]
        changed.sort(key=lambda kind: kind != change.strongest)
        by_size = np.argsort(-change.column_statistics, kind="stable")
        suspects = [self.feature_names[j] for j in by_size if change.column_pvalues[j] <= alpha]
        values: dict[str, Any] = {
            f"{kind.replace('-', '_')}_pvalue": x for kind, x in pvalues.items()
        }
        values |= {"changed": tuple(changed), "date": self.date, "suspects": tuple(suspects)}

        subject = self.words_for(change.strongest)
        line = (
            f"CUSUM statistic = {statistic_in_words(change.statistic)}, "
            f"{pvalue_in_words(min(pvalues.values()), alpha)} "
            f"({count(n_resamples, self.calibration.replace('-', ' '))})"
        )
        if len(change.kinds) > 1:
            final = pvalue_in_words(change.pvalue, alpha)
            line += f"; with Bonferroni's correction for {len(pvalues)} kinds of change, {final}"
            subject = f"the centre, the spread, {self.words_for('axes')} or the explained variance"
        when = f"from row {self.date} on" if self.is_date_known else "at some row"
        return PCATestResult(
            statistic=change.statistic,
            pvalue=change.pvalue,
            df=None,
            critical_value=critical_value,
            alpha=alpha,
            reject=change.pvalue <= alpha,
            estimate=int(self.positions[0]),
            n_samples=self.n_rows,
            method="Rank-based test for a change point",
            calibration=self.calibration,
            null_hypothesis=f"There is no change in {subject}.",
            alternative_hypothesis=f"There is a change {when}.",
            diagnostics=Diagnostics.from_values(values),
            n_omitted=self.n_omitted,
            notes=self.remarks.notes,
            warnings=warnings,
            distribution="permutation",
            report_line=line,
        )
