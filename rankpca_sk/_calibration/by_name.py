"""Which calibration a name stands for. Nothing else compares such names."""

from collections.abc import Callable, Sequence

from .._input.arguments import check_draws, check_n_jobs, check_option, check_verbose, draw_seed
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from .asymptotic import Asymptotic, Sandwich
from .base import Calibration, CalibrationOptions
from .bootstrap import Bootstrap
from .jackknife import BlockJackknife, Jackknife

Kind = type[Calibration]

ALL: tuple[Kind, ...] = (Asymptotic, Bootstrap, Sandwich, Jackknife, BlockJackknife)
FOR_INTERVALS: tuple[Kind, ...] = (Asymptotic, Jackknife, BlockJackknife)
BY_NAME = {kind.name: kind for kind in ALL}


def kinds_named(name: object, allowed: Sequence[Kind] = ALL) -> tuple[Kind, ...]:
    """Return the calibration with this name, or those that "auto" tries in turn."""
    name = check_option("calibration", name, ["auto", *(kind.name for kind in allowed)])
    return (Asymptotic, Jackknife) if name == "auto" else (BY_NAME[name],)


def read_options(params: Params, allowed: Sequence[Kind] = ALL) -> CalibrationOptions:
    """Check the arguments."""
    kinds = kinds_named(params["calibration"], allowed)
    if params["standardize"] and not kinds[0].allows_standardize:
        raise ValueError(
            f"There is no valid test for calibration={kinds[0].name!r} with standardize=True. "
            "Use calibration='asymptotic' or 'jackknife'."
        )
    return CalibrationOptions(
        kinds,
        check_draws("n_resamples", params.get("n_resamples", 1)),
        draw_seed(params["random_state"]) if kinds[0].resamples else 0,
        check_n_jobs(params["n_jobs"]),
        check_verbose(params["verbose"]),
    )


def choose(
    kinds: Sequence[Kind], space: ColumnSpace, clustered: bool, check: Callable[[Kind], object]
) -> Kind:
    """Return the first kind that suits the rows and passes ``check``, or the last one's refusal."""
    kind, *others = kinds
    try:
        if clustered and not kind.allows_clusters:
            raise ValueError(
                f"calibration={kind.name!r} would ignore the clusters. Use 'auto' or 'jackknife' "
                "with them; for a time series, they can be its periods."
            )
        if space.without_theory and not kind.uses_refits:
            raise ValueError(
                f"calibration={kind.name!r} has no valid form on {space.without_theory}. Use "
                "'auto', 'jackknife' or 'block-jackknife'."
            )
        check(kind)
    except ValueError:
        if not others:
            raise
    else:
        return kind
    return choose(others, space, clustered, check)
