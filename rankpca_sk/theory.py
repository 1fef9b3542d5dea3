"""The local asymptotic theory behind the tests: the paper's Propositions 3.1 and 3.2.

The parameter is ϑ = (θ, σ², λ₂ … λ_k, vec β), with k (k + 2) entries. The scatter
matrix is σ² β Λ β', det Λ = 1, and σ is the median distance under β Λ β'.

These are written from the propositions alone, so they check the tests' closed forms.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, null_space

from ._input.arguments import as_numbers, check_fraction, check_integer, check_shape
from ._linalg import Array
from ._values import integrate
from .laws import Law, _as_law

__all__ = [
    "Parameter",
    "central_sequence",
    "eigenvalue_tangent",
    "eigenvector_tangent",
    "information_matrix",
    "most_stringent_statistic",
]

_MAX_FEATURES = 50  # the information matrix has about k⁴ entries


@dataclass(frozen=True, eq=False)
class Parameter:
    """A point ϑ of the model. Make one with :meth:`from_scatter`.

    Attributes
    ----------
    location : ndarray of shape (k,)
        θ.
    sigma2 : float
        σ².
    eigenvalues : ndarray of shape (k,)
        λ₁ > … > λ_k, with product 1.
    eigenvectors : ndarray of shape (k, k)
        β, an axis in each column.

    Examples
    --------
    >>> from rankpca_sk.theory import Parameter
    >>> point = Parameter.from_scatter([0, 0], [8, 2])
    >>> round(point.sigma2, 6), point.eigenvalues.round(6)
    (4.0, array([2. , 0.5]))
    """

    location: Array
    sigma2: float
    eigenvalues: Array
    eigenvectors: Array

    @classmethod
    def from_scatter(cls, location: ArrayLike, scatter: ArrayLike) -> "Parameter":
        """Return the point with a centre (k,) and a scatter matrix (k, k) or diagonal."""
        centre = as_numbers("location", location)
        factor = check_shape(scatter)
        k = len(factor)
        if centre.shape != (k,) or k > _MAX_FEATURES:
            raise ValueError(
                f"location and scatter must have the same size, at most {_MAX_FEATURES}; got "
                f"shapes {centre.shape} and {factor.shape}."
            )
        axes, roots, _ = np.linalg.svd(factor)
        if (roots[1:] > (1 - 1e-8) * roots[:-1]).any():
            raise ValueError("The eigenvalues of scatter must differ, or β is not identified.")
        axes[:, -1] *= np.sign(np.linalg.det(axes))
        sigma = np.exp(np.log(roots).mean())
        return cls(centre, float(sigma**2), (roots / sigma) ** 2, axes)

    @property
    def blocks(self) -> tuple[slice, slice, slice, slice]:
        """Where θ, σ², the eigenvalues and the eigenvectors sit in ϑ."""
        k = len(self.location)
        return slice(0, k), slice(k, k + 1), slice(k + 1, 2 * k), slice(2 * k, k * (k + 2))


def _jacobian(values: Array) -> Array:
    """Return M (k - 1, k): the derivative of all k eigenvalues by the last k - 1."""
    return np.column_stack([-values[0] / values[1:], np.eye(len(values) - 1)])


def _rotations(point: Parameter) -> tuple[Array, Array, Array]:
    """Return G (k², pairs), whose columns turn axis j toward axis h, with j and h."""
    axes = point.eigenvectors
    identity = np.eye(len(axes))
    pairs = list(combinations(range(len(axes)), 2))
    turns = [np.kron(identity[j], axes[:, h]) - np.kron(identity[h], axes[:, j]) for j, h in pairs]
    first, second = np.array(pairs).T
    return np.column_stack(turns), first, second


def _median_distance(law: Law, k: int) -> float:
    return float(law.distance_quantile(0.5, k))


def central_sequence(X: ArrayLike, parameter: Parameter, law: str | Law = "normal") -> Array:
    """Return the central sequence Δ of Proposition 3.1.

    It is the gradient of the log-likelihood over √n. The paper prints its last block
    with the opposite sign, which no test notices.

    Parameters
    ----------
    X : array-like of shape (n_samples, k)
        The rows.
    parameter : Parameter
        The point ϑ.
    law : str or Law, default="normal"
        The distribution of the rows.

    Returns
    -------
    ndarray of shape (k * (k + 2),)
        Split it with ``parameter.blocks``.

    Examples
    --------
    >>> from rankpca_sk.theory import Parameter, central_sequence
    >>> point = Parameter.from_scatter([0, 0], [8, 2])
    >>> central_sequence([[1, 2], [-1, -2]], point).shape
    (8,)
    """
    rows = as_numbers("X", X)
    law = _as_law(law)
    values, axes = parameter.eigenvalues, parameter.eigenvectors
    k = len(parameter.location)
    if rows.ndim != 2 or rows.shape[1] != k or not len(rows):
        raise ValueError(f"X must have shape (n_samples, {k}); got {rows.shape}.")
    z = (rows - parameter.location) @ axes / np.sqrt(values)
    d = np.maximum(np.linalg.norm(z, axis=1), 1e-150)
    signs = z / d[:, None]
    weights = law.weight(d * _median_distance(law, k) / np.sqrt(parameter.sigma2), k)
    scatter = (signs.T * weights) @ signs
    turns, j, h = _rotations(parameter)
    blocks = [
        axes @ ((weights / d) @ signs / np.sqrt(values)),
        [(weights - k).sum() / (2 * parameter.sigma2)],
        _jacobian(values) @ (np.diag(scatter) / values) / 2,
        turns @ ((values[j] - values[h]) / np.sqrt(values[j] * values[h]) * scatter[j, h]) / 2,
    ]
    return np.asarray(np.concatenate(blocks) / np.sqrt(len(rows)))


def information_matrix(parameter: Parameter, law: str | Law = "normal") -> Array:
    """Return the information matrix Γ of Proposition 3.1: the covariance of Δ.

    Parameters
    ----------
    parameter : Parameter
        The point ϑ.
    law : str or Law, default="normal"
        The distribution of the rows.

    Returns
    -------
    ndarray of shape (k * (k + 2), k * (k + 2))
        Block-diagonal, of rank k (k + 3) / 2.

    Examples
    --------
    >>> import numpy as np
    >>> from rankpca_sk.theory import Parameter, information_matrix
    >>> gamma = information_matrix(Parameter.from_scatter([0, 0], [8, 2]), "t5")
    >>> int(np.linalg.matrix_rank(gamma))
    5
    """
    law = _as_law(law)
    sigma2, values, axes = parameter.sigma2, parameter.eigenvalues, parameter.eigenvectors
    k = len(parameter.location)
    score = law.optimal_score()
    median = _median_distance(law, k)
    for_shape = score.information(k)
    for_location = integrate(
        lambda u: (score(u, k) * median / law.distance_quantile(u, k)) ** 2,
        f"The information for location of {law!r}",
    )
    jacobian = _jacobian(values)
    turns, j, h = _rotations(parameter)
    efficacy = for_shape / (k * (k + 2))
    gamma: Array = block_diag(
        for_location / (k * sigma2) * (axes / values) @ axes.T,
        [[(for_shape - k**2) / (4 * sigma2**2)]],
        efficacy / 2 * (jacobian / values**2) @ jacobian.T,
        efficacy / 4 * (turns * (values[j] - values[h]) ** 2 / (values[j] * values[h])) @ turns.T,
    )
    return gamma


def eigenvector_tangent(parameter: Parameter, component: int = 0) -> Array:
    """Return the directions in which ϑ can move while one axis stays where it is.

    Parameters
    ----------
    parameter : Parameter
        A point of the null hypothesis.
    component : int, default=0
        The axis, counted from 0.

    Returns
    -------
    ndarray of shape (k * (k + 2), m)
        Columns that span the tangent space.

    Examples
    --------
    >>> from rankpca_sk.theory import Parameter, eigenvector_tangent
    >>> eigenvector_tangent(Parameter.from_scatter([0, 0, 0], [10, 4, 1])).shape
    (15, 7)
    """
    k = len(parameter.location)
    if not -k <= check_integer("component", component) < k:
        raise ValueError(f"component must be between 0 and {k - 1}; got {component}.")
    turns, j, h = _rotations(parameter)
    leaves_axis = (j != component % k) & (h != component % k)
    return np.asarray(block_diag(np.eye(2 * k), turns[:, leaves_axis]))


def eigenvalue_tangent(parameter: Parameter, n_components: int, proportion: float) -> Array:
    """Return the directions in which ϑ can move at a fixed explained variance ratio.

    Parameters
    ----------
    parameter : Parameter
        A point of the null hypothesis.
    n_components : int
        How many leading principal components.
    proportion : float
        The proportion of variance that they explain.

    Returns
    -------
    ndarray of shape (k * (k + 2), m)
        Columns that span the tangent space.

    Examples
    --------
    >>> from rankpca_sk.theory import Parameter, eigenvalue_tangent
    >>> eigenvalue_tangent(Parameter.from_scatter([0, 0, 0], [10, 4, 1]), 1, 2 / 3).shape
    (15, 8)
    """
    k = len(parameter.location)
    if check_integer("n_components", n_components, 1) >= k:
        raise ValueError(f"n_components must be below {k}; got {n_components}.")
    contrast = check_fraction("proportion", proportion) - (np.arange(k) < n_components)
    free = null_space((_jacobian(parameter.eigenvalues) @ contrast)[None])
    return np.asarray(block_diag(np.eye(k + 1), free, _rotations(parameter)[0]))


def most_stringent_statistic(
    central: ArrayLike, information: ArrayLike, tangent: ArrayLike
) -> float:
    """Return the statistic Δ'(Γ⁻ - D (D'ΓD)⁻ D')Δ of Proposition 3.2.

    Parameters
    ----------
    central : array-like of shape (p,)
        Δ, at a point of the null hypothesis.
    information : array-like of shape (p, p)
        Γ there. It may be singular.
    tangent : array-like of shape (p, m)
        D, whose columns span the tangent space of the null hypothesis.

    Returns
    -------
    float
        Asymptotically χ² under the null.

    Examples
    --------
    >>> import numpy as np
    >>> from rankpca_sk.theory import most_stringent_statistic
    >>> most_stringent_statistic([3, 2], np.eye(2), [[1], [0]])
    4.0
    """
    delta, gamma = as_numbers("central", central), as_numbers("information", information)
    free = as_numbers("tangent", tangent)
    p = delta.size
    if delta.shape != (p,) or gamma.shape != (p, p) or free.shape[:-1] != (p,):
        raise ValueError(
            "central, information and tangent must have shapes (p,), (p, p) and (p, m); got "
            f"{delta.shape}, {gamma.shape} and {free.shape}."
        )
    return _form(delta, gamma) - _form(free.T @ delta, free.T @ gamma @ free)


def _form(vector: Array, matrix: Array) -> float:
    """Return x'A⁻x. Scaling A first keeps blocks in small units from passing for 0."""
    if not len(vector):
        return 0.0
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    inverse = np.linalg.pinv(matrix / scale / scale[:, None], 1e-11, hermitian=True)
    return float((vector / scale) @ inverse @ (vector / scale))
