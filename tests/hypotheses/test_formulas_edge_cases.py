"""Formulas whose details show only on data chosen for them, against a naive computation."""

import direct
import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from rankpca_sk import RankCommonShareTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
from rankpca_sk.covariance import RegularizedShape, TylerShape

pytestmark = quiet

G = 8  # the blocks of a short series


def close(found, expected, rtol=1e-5):
    assert_allclose(found, expected, rtol=rtol, atol=rtol / 100 * np.abs(expected).max())


def close_when_refitted(found, expected):
    """A refit stops at a tenth of its move, so an error is good to a tenth, and F to a fifth."""
    assert_allclose(found, expected, rtol=0.2)


def resamples(test, *data):
    """Return a bootstrap's result, and the rows of each resample as a plug-in sees them."""
    seen = []

    class Recording(TylerShape):
        def fit(self, X, y=None):
            seen.append(np.array(X))
            return super().fit(X)

    test.set_params(calibration="bootstrap", shape_estimator=Recording(), random_state=0).fit(*data)
    seen.clear()
    return test.test(alpha=0.2), seen


# The bootstrap's critical value.


def share_statistic(rows, proportion):
    """Return z for the first axis' share, under the rescaled eigenvalues."""
    centre, V = direct.centre_and_shape(rows)
    values, axes = direct.eigen(V)
    values = np.r_[proportion, (1 - proportion) * values[1:] / values[1:].sum()]
    S = direct.terms(rows - centre, axes * np.sqrt(values)).mean(0)
    contrast = ((np.arange(len(values)) == 0) - proportion) * values
    return np.sqrt(len(rows)) * contrast @ np.diag(S) / np.sqrt(2 * contrast @ contrast)


@pytest.mark.parametrize(
    ("alternative", "place"), [("greater", -4), ("less", 3), ("two-sided", -2)]
)
def test_bootstrap_critical_value_leaves_alpha_in_one_tail_or_half_in_each(alternative, place):
    # Of 19 resamples and the sample itself, a fifth is four, and a tenth is two.
    test = RankEigenvalueTest(1, 0.6, alternative=alternative, n_resamples=19)
    result, drawn = resamples(test, sample(60, (6, 3, 1)))
    assert len(drawn) == 19
    close(result.critical_value, sorted(share_statistic(rows, 0.6) for rows in drawn)[place])


# The common share. The groups differ so much in size and share that any other weights would show.

GROUPS = [sample(400, (3, 1, 1)), sample(120, (8, 1, 1), seed=1), sample(48, (30, 1, 1), seed=2)]
SIZES = np.array([len(rows) for rows in GROUPS])
STACKED = np.vstack(GROUPS), np.repeat(range(3), SIZES)
FITS = [direct.fit(rows) for rows in GROUPS]


def corrected_odds_and_precisions():
    odds, errors = np.transpose(
        [direct.corrected_log_odds(fit.one_step, 1, fit.effective_n) for fit in FITS]
    )
    return odds, errors**-2


def plain_odds_and_precisions():
    """The power is taken at Tyler's shapes."""
    errors = [direct.corrected_log_odds(fit.tyler, 1, fit.effective_n)[1] for fit in FITS]
    return np.array([direct.log_odds(fit.tyler, 1) for fit in FITS]), np.array(errors) ** -2


def cochran(odds, precisions):
    """Return Q from the differences between pairs, which need no pooled value."""
    return precisions @ (odds[:, None] - odds) ** 2 @ precisions / (2 * precisions.sum())


def pooled_share(odds, precisions):
    return expit(precisions @ odds / precisions.sum())


def test_common_share_statistic_and_noncentrality_weigh_each_group_by_its_precision():
    result = RankCommonShareTest().fit(*STACKED).test()
    close(result.statistic, cochran(*corrected_odds_and_precisions()))
    close(result.diagnostics.noncentrality, cochran(*plain_odds_and_precisions()))


def test_common_share_bootstrap_draws_every_group_at_the_share_pooled_by_precision():
    _, drawn = resamples(RankCommonShareTest(n_resamples=39), *STACKED)
    expected = logit(pooled_share(*corrected_odds_and_precisions()))
    for n in SIZES:
        rows = np.vstack([own for own in drawn if len(own) == n])
        V = direct.centre_and_shape(rows)[1]
        # Tyler's shape varies (k + 2) / k times as much as a normal sample's covariance.
        odds, error = direct.corrected_log_odds(V, 1, len(rows) * 3 / 5)
        assert abs(odds - expected) <= 3.5 * error


@pytest.mark.parametrize("effect", [0.05, 0.15])
def test_common_share_power_moves_the_weakest_group_from_the_share_pooled_by_precision(effect):
    odds, precisions = plain_odds_and_precisions()
    shares = pooled_share(odds, precisions) + effect * (precisions == precisions.min())
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, cochran(logit(shares), precisions))
    close(RankCommonShareTest().fit(*STACKED).test().power(effect), expected)


def test_common_share_effects_end_where_the_pooled_share_would_pass_one():
    room = 1 - pooled_share(*plain_odds_and_precisions())
    result = RankCommonShareTest().fit(*STACKED).test()
    assert result.power(0.999 * room) > 0.99
    with pytest.raises(ValueError, match="effect must lie between"):
        result.power(1.001 * room)


def test_jackknifed_common_share_weighs_each_group_by_its_size():
    odds = []
    for rows, fit in zip(GROUPS, FITS, strict=True):
        shapes = direct.refits(
            rows,
            direct.blocks(len(rows), G),
            lambda part, fit=fit: direct.scaled(direct.fit(part, fit.cross_information).one_step),
        )
        odds.append(direct.refitted_log_odds(shapes, 1))
    variances = [direct.jackknife_variance(own) for own in odds]
    null_mean = SIZES * (1 - SIZES / SIZES.sum()) @ variances
    result = RankCommonShareTest(calibration="block-jackknife").fit(*STACKED).test()
    close_when_refitted(result.statistic, cochran(np.array(odds)[:, 0], SIZES) / null_mean)


# The regularized shape.


class Baseline(BaseEstimator):
    """A centre that moves far when the first block is left out, and is unlike the built-in one."""

    def fit(self, X, y=None):
        self.location_ = X[:4].mean(0)
        return self


def regularized_about(centre, rows, k, dimension=None):
    """Return the shape about a given centre, and its effective dimension."""
    z, squares = rows - centre, np.ones(len(rows))
    for _ in range(40):
        parts = np.einsum("i,ij,ih->ijh", 1 / squares, z, z)
        parts /= np.trace(parts.sum(0))
        V = parts.sum(0) + 0.3 / k * np.eye(len(centre))
        squares = (z * np.linalg.solve(V - parts, z[..., None])[..., 0]).sum(1)
    if dimension is None:
        u, _ = direct.signs_and_distances(z, np.linalg.cholesky(V))
        cosines = (u @ u.T)[np.triu_indices(len(u), 1)]
        dimension = min(round(1 / np.mean(cosines**2)), len(centre))
    return direct.scaled(z.T * (direct.scores(squares, dimension) / squares) @ z), dimension


def test_each_regularized_refit_is_taken_about_the_plug_ins_centre_for_its_own_rows():
    n, p = 24, 26
    rows = sample(n, np.r_[30, np.ones(p - 1)], "normal")
    rows[:3, 0] += 12
    # Refits keep the ridge and the effective dimension of the full fit.
    _, dimension = regularized_about(rows[:4].mean(0), rows, n - 1)
    shapes = direct.refits(
        rows,
        direct.blocks(n, G),
        lambda part: regularized_about(part[:4].mean(0), part, n - 1, dimension)[0],
    )
    odds = [direct.log_odds(V, 1) for V in shapes]
    test = RankEigenvalueTest(
        1, 0.5, bias_correction=False, location_estimator=Baseline(), calibration="block-jackknife"
    )
    result = test.fit(rows).test()
    close(result.estimate, expit(odds[0]), rtol=1e-4)
    close_when_refitted(result.statistic**2, odds[0] ** 2 / direct.jackknife_variance(odds))


@pytest.mark.parametrize("n", [7, 9, 11])
def test_effective_dimension_averages_over_pairs_of_different_rows(n):
    # With so few rows, n² in place of n (n - 1) is more than the rounding hides.
    rows = sample(n, np.linspace(2, 1, 30), "normal")
    expected = direct.regularized(rows)
    found = RegularizedShape().fit(rows).shape_
    close(direct.scaled(found), direct.scaled(expected.shape), rtol=1e-4)  # it stops at 1e-6


# The cutoff for the distance off the axes.


def test_orthogonal_cutoff_has_no_more_dimensions_than_are_left_off_the_axes():
    n, p, q = 100, 5, 3
    # Every change of sign and swap of the last two columns is there, so their variances are equal.
    rows = sample(n, (40, 20, 10, 1, 1), "t3")
    rows = np.vstack([rows, rows[:, [0, 1, 2, 4, 3]]])
    rows = np.vstack([rows * [1, 1, 1, a, b] for a in (1, -1) for b in (1, -1)])
    full = RankPCA().fit(rows)
    scores, (kept, rest) = full.transform(rows), np.split(full.explained_variance_, [q])
    close(rest[0], rest[1])

    along, off = (scores[:, :q] ** 2 / kept).sum(1), (scores[:, q:] ** 2).sum(1)
    pull = along / (along + off / rest.mean())
    left_out = np.sqrt(off) / (1 - 1 / len(rows) - q * pull / pull.sum())
    middle, upper = np.quantile(left_out, [0.5, 0.85]) ** 2

    def excess(df):
        return stats.f.cdf(upper / middle * stats.f.median(p - q, df), p - q, df) - 0.85

    law = stats.f(p - q, optimize.brentq(excess, 0.5, 1e4))
    found = RankPCA(q).fit(rows).distances(rows, quantile=0.99).orthogonal_cutoff
    close(found, np.sqrt(middle * law.ppf(0.99) / law.median()))


# A frozen shape that does not fit.


class Stretched(BaseEstimator):
    def __init__(self, values):
        self.values = values

    def fit(self, X, y=None):
        self.shape_ = np.diag(self.values)
        return self


@pytest.mark.parametrize(("n", "k"), [(200, 3), (400, 6)])
@pytest.mark.parametrize("multiple", [0.98, 1.02])
def test_a_frozen_shape_misfits_once_the_sign_test_passes_thrice_its_far_quantile(n, k, multiple):
    rows = sample(n, np.ones(k))
    limit = 3 * stats.chi2.isf(1e-4, (k - 1) * (k + 2) / 2)

    def values(stretch):
        return np.r_[stretch, np.ones(k - 1)]

    def sign_test(stretch):
        u, _ = direct.signs_and_distances(rows, np.diag(np.sqrt(values(stretch))))
        return k * (k + 2) / (2 * n) * ((u @ u.T) ** 2 - 1 / k).sum()

    stretch = optimize.brentq(lambda own: sign_test(own) - multiple * limit, 1, 1e3)
    frozen = FrozenEstimator(Stretched(values(stretch)).fit(rows))
    test = RankEigenvectorTest(location_estimator=np.zeros(k), shape_estimator=frozen)
    warnings = test.fit(rows).test().warnings
    assert any("does not fit these rows" in own for own in warnings) == (multiple > 1)
