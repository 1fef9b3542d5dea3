"""What a fit says of its groups' missing values, weights and clusters."""

from collections.abc import Iterator

from .._linalg import Array
from .._wording import count, in_group, join, once_for_groups
from .gaps import about_seldom_seen
from .table import Table
from .weights import about_dominant_weights, effective_size


def about_groups(groups: list[Table], names: tuple[str, ...]) -> Iterator[str]:
    """Warn of each group that its gaps or its weights leave with too little information."""
    by_group = [
        in_group(names, g, [*about_seldom_seen(group), *about_dominant_weights(group.row_weights)])
        for g, group in enumerate(groups)
    ]
    return once_for_groups(names, by_group)


def notes_on_rows(
    groups: list[Table], names: tuple[str, ...], clusters: list[Array] | None, n_weightless: int
) -> Iterator[str]:
    """Yield the counts that a summary gives."""
    if n_gaps := sum(group.n_gaps for group in groups):
        n_cells = sum(group.n_used * len(group.columns) for group in groups)
        percent = f"{n_gaps / n_cells:.1%}" if n_gaps >= n_cells / 1000 else "under 0.1%"
        yield f"Missing values in the rows used: {n_gaps:,} of {n_cells:,} cells ({percent})."
    if any(group.row_weights is not None for group in groups):
        sizes = [_effective_rows(group) for group in groups]
        if names:
            sizes = [f"{size} in group {name}" for size, name in zip(sizes, names, strict=True)]
        yield f"Effective sample size under the weights (Kish): {join(sizes, 4)}."
    if n_weightless:
        yield f"Left out for a weight of 0: {count(n_weightless, 'row')}."
    if clusters:
        n_clusters = 1 + max(int(codes.max(initial=-1)) for codes in clusters)
        yield f"The rows are in {count(n_clusters, 'cluster')}."


def _effective_rows(group: Table) -> str:
    size: float = group.n_used
    if group.row_weights is not None:
        size = effective_size(group.row_weights)
    return f"{size:,.0f} of {count(group.n_used, 'row')}"
