"""Checks on arguments, with messages that name the argument and what it takes."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._linalg import Array

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
NanPolicy: TypeAlias = Literal["raise", "omit", "keep"]
CalibrationName: TypeAlias = Literal[
    "auto", "asymptotic", "bootstrap", "sandwich", "jackknife", "block-jackknife"
]
ScatterName: TypeAlias = Literal["auto", "signed-rank", "pairwise", "covariance"]
OutlierPolicy: TypeAlias = Literal["downweight", "omit-rows", "omit"]
Alternative: TypeAlias = Literal["greater", "less", "two-sided"]

NAN_POLICIES: tuple[NanPolicy, ...] = ("raise", "omit", "keep")

# The smaller of rows and columns. The work per iteration grows with the cube of this.
SolverName = Literal["auto", "full", "truncated"]

MAX_DIMENSION = 2000
MAX_COLUMNS = 1_000_000
MAX_SPARSE_CELLS = 100_000_000  # 0.8 GB once dense
MAX_DRAWS = 10_000_000  # resamples, or simulated samples


def check_option(name: str, value: Any, options: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_integer(name: str, value: Any, least: int | None = None) -> int:
    """Return ``value`` if it is an integer, and no smaller than ``least``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}; got {value}.")
    return int(value)


def check_draws(name: str, value: Any) -> int:
    """Return ``value`` if it is a number of random samples that can be run."""
    if check_integer(name, value, 1) > MAX_DRAWS:
        raise ValueError(f"{name} may be at most {MAX_DRAWS:,}; got {value:,}.")
    return int(value)


def is_estimator(value: Any) -> bool:
    """Tell an estimator from data. A Series shows its label "fit" as an attribute too."""
    return callable(getattr(value, "fit", None))


def check_real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` if it is a number strictly between ``low`` and ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not low < float(value) < high:
        if high < math.inf:
            wanted = f"lie strictly between {low:g} and {high:g}"
        elif low > -math.inf:
            wanted = f"be finite and above {low:g}"
        else:
            wanted = "be finite"
        raise ValueError(f"{name} must {wanted}; got {value}.")
    return float(value)


def check_fraction(name: str, value: Any) -> float:
    """Return ``value`` if it is strictly between 0 and 1."""
    return check_real(name, value, 0, 1)


def check_n_jobs(n_jobs: Any) -> int | None:
    """Return ``n_jobs`` if joblib can use it."""
    if n_jobs is None:
        return None
    if check_integer("n_jobs", n_jobs) == 0:
        raise ValueError("n_jobs must not be 0; use None, a count, or -1 for all cores.")
    return int(n_jobs)


def check_verbose(verbose: Any) -> int:
    """Return ``verbose`` as a level."""
    return int(verbose) if isinstance(verbose, bool) else check_integer("verbose", verbose, 0)


def check_generator(random_state: Any) -> RandomState:
    """Return ``random_state`` if it is a valid one, without drawing from it."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState | None):
        return random_state
    if isinstance(random_state, bool) or not isinstance(random_state, int | np.integer):
        raise TypeError(
            "random_state must be None, an integer, a numpy Generator or a RandomState; "
            f"got {random_state!r}."
        )
    return check_integer("random_state", random_state, 0)


def draw_seed(random_state: Any) -> int:
    """Return one integer from which all of a computation's streams are spawned."""
    source = check_generator(random_state)
    if isinstance(source, int):
        return source
    if isinstance(source, np.random.Generator):
        return int(source.integers(2**63))
    return int(check_random_state(source).randint(2**63, dtype=np.int64))


def as_numbers(name: str, value: ArrayLike) -> Array:
    """Return a float copy of an argument that must hold finite real numbers."""
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise ValueError(f"{name} has masked values; give finite numbers.")
    try:
        array = np.asarray(value)
        # numpy would read the text "1" as a number.
        has_text = array.dtype.kind == "O" and any(isinstance(x, str | bytes) for x in array.flat)
        if has_text or array.dtype.kind not in "biufO":
            raise TypeError(array.dtype)
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers; got {value!r:.200}.") from error
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity; give finite numbers.")
    return array


def check_shape(shape: ArrayLike) -> Array:
    """Return a factor L, with LL' = ``shape``, of a matrix or of its diagonal."""
    matrix = as_numbers("shape", shape)
    if matrix.ndim not in (1, 2) or not 2 <= len(matrix) == matrix.shape[-1] <= MAX_DIMENSION:
        raise ValueError(
            f"shape must be a square matrix or its diagonal, with 2 to {MAX_DIMENSION} "
            f"columns; got an array of shape {matrix.shape}."
        )
    return positive_factor("shape", np.diag(matrix) if matrix.ndim == 1 else matrix)


def positive_factor(name: str, matrix: Array) -> Array:
    """Return the Cholesky factor of a symmetric positive definite matrix."""
    if (np.diag(matrix) > 0).all():
        scale = np.sqrt(np.diag(matrix))
        with np.errstate(over="ignore"):
            scaled = (matrix / scale / scale[:, None]).clip(-2, 2)
        if np.abs(scaled - scaled.T).max() > 1e-6:
            raise ValueError(f"{name} is not symmetric.")
        scaled = (scaled + scaled.T) / 2
        if np.linalg.eigvalsh(scaled)[0] > 1e-15 * len(matrix):
            return np.asarray(scale[:, None] * np.linalg.cholesky(scaled))
    raise ValueError(f"{name} is not positive definite: every eigenvalue must be above 0.")
