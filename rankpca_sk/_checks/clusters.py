"""Tell when the clusters are too few or too uneven for the jackknife's variance."""

from collections.abc import Iterator

import numpy as np

from .._calibration.folds import MIN_FOLDS
from .._input.groups import GroupedTable
from .._linalg import Array
from .._messages import Message, once_for_groups

_ENOUGH_CLUSTERS = 10  # with fewer, the variance's own standard error is about half its size
_NEARLY_ALL = 0.98  # of the rows; labels such as times can still repeat by chance


def check_clusters(table: GroupedTable) -> None:
    """Raise if a sample or group has too few clusters for any variance."""
    for where, clusters in _by_group(table):
        if (found := len(np.unique(clusters))) < MIN_FOLDS:
            raise ValueError(
                f"There are too few clusters{where} to test: {found}. At least {MIN_FOLDS} are "
                f"needed, and {_ENOUGH_CLUSTERS} or more for a reliable p-value. Surveys often "
                "number their sampling units within each stratum. If so, combine the two labels: "
                "clusters=list(zip(stratum, unit))."
            )


def about_clusters(table: GroupedTable) -> Iterator[Message]:
    """Tell when the clusters are too few or too many, or one is too large."""
    if table.clusters:
        everyone = np.concatenate(table.clusters)
        if (n_clusters := len(np.unique(everyone))) >= _NEARLY_ALL * len(everyone):
            yield Message(
                "single-row-clusters",
                f"The {len(everyone):,} rows are in {n_clusters:,} clusters, so they count as "
                "independent. Give the rows that depend on each other one label, such as the "
                "subject without the visit. If none do, leave clusters out.",
                can_wait=True,
            )
    by_group = [_about_sizes(where, clusters) for where, clusters in _by_group(table)]
    yield from once_for_groups(table.names, by_group, prefix=False)


def _about_sizes(where: str, clusters: Array) -> Iterator[Message]:
    sizes = np.unique(clusters, return_counts=True)[1]
    if len(sizes) < _ENOUGH_CLUSTERS:
        yield Message(
            "few-clusters",
            f"There are only {len(sizes)} clusters{where}. With fewer than {_ENOUGH_CLUSTERS}, "
            "p-values and confidence intervals are rough. Add clusters, or if survey units are "
            "numbered within strata, pass clusters=list(zip(stratum, unit)).",
            can_wait=True,
        )
    elif sizes.max() > 0.3 * sizes.sum():
        yield Message(
            "large-cluster",
            f"One of the clusters{where} holds {sizes.max() / sizes.sum():.0%} of the rows, so "
            "p-values and confidence intervals rest on it and are rough. Use fewer of its rows.",
            can_wait=True,
        )


def _by_group(table: GroupedTable) -> Iterator[tuple[str, Array]]:
    for g, clusters in enumerate(table.clusters or []):
        yield f" in group {table.names[g]}" if table.names else "", clusters
