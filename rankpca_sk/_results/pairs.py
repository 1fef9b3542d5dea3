"""The results of comparing every two groups."""

from typing import Any

from .._input.row_labels import in_plain_words
from .._storage.names import blank
from .frames import pandas
from .render import Row, format_number, format_pvalue, html_table, text_grid
from .result import PCATestResult

_TITLE = "Pairs of groups, with Holm's correction"
_HEADER = ("Groups", "Distribution", "Statistic", "Unadjusted p", "p-value", "Rejected")


class PairwiseResults(dict[tuple[Any, Any], PCATestResult]):
    """A dict from each pair of labels to its result, which prints as one table."""

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each pair."""
        rows = [
            {
                "first": first,
                "second": second,
                "distribution": result.distribution,
                "statistic": result.statistic,
                "unadjusted_pvalue": result.diagnostics["unadjusted_pvalue"],
                "pvalue": result.pvalue,
                "reject": result.reject,
            }
            for (first, second), result in self.items()
        ]
        return pandas().DataFrame(rows)

    def _rows(self) -> list[Row]:
        return [
            (
                " and ".join(map(in_plain_words, pair)),
                result.distribution,
                format_number(result.statistic),
                format_pvalue(result.diagnostics["unadjusted_pvalue"]),
                format_pvalue(result.pvalue),
                "yes" if result.reject else "no",
            )
            for pair, result in self.items()
        ]

    def __repr__(self) -> str:
        return text_grid(_TITLE, self._rows(), _HEADER)

    def _repr_html_(self) -> str:
        return html_table(_TITLE, self._rows(), _HEADER)

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (type(self).__name__,), None, None, iter(self.items())
