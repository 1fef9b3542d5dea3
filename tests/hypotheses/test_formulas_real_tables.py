"""Each formula for dependent rows and wide tables, against a naive computation of it."""

from itertools import permutations

import direct
import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, stats
from scipy.special import expit, logit
from sklearn.decomposition import PCA

from rankpca_sk import (
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk._calibration import flips, jackknife
from rankpca_sk._checks import assumptions
from rankpca_sk.covariance import RegularizedShape

pytestmark = quiet
either_scale = pytest.mark.parametrize("standardize", [False, True])

N, K, G = 200, 4, 8
BLOCKS = {"calibration": "block-jackknife"}
AXES = np.linalg.qr([[3, 1, 0, 1], [2, -1, 1, 0], [2, 1, -2, 1], [1, -2, -1, -3]])[0]
NEAR = direct.unit(AXES @ [1, 0.1, 0.05, -0.05])


def shape(*values):
    return AXES * values @ AXES.T


def covariances(rows, folds, standardize=False):
    return direct.refits(rows, folds, lambda part: direct.scaled(np.cov(part.T), standardize))


def one_step_shapes(rows):
    """Refits keep the cross-information of the full fit."""
    cross = direct.fit(rows).cross_information
    folds = direct.blocks(len(rows), G)
    return direct.refits(rows, folds, lambda part: direct.scaled(direct.fit(part, cross).one_step))


def regularized_shapes(rows):
    """Refits keep the ridge and the effective dimension of the full fit."""
    fixed = {"k": len(rows) - 1, "dimension": direct.regularized(rows).dimension}
    folds = direct.blocks(len(rows), G)
    return direct.refits(rows, folds, lambda x: direct.scaled(direct.regularized(x, **fixed).shape))


def rescaled(shapes, standardize):
    return [direct.scaled(V, standardize) for V in shapes]


X = sample(N, shape(12, 5, 1.5, 1))
FIT, SHAPES = direct.fit(X), one_step_shapes(X)

# One fold that stands out makes tr Σ² look small, so that f runs up against its cap.
ODD_BLOCK = np.vstack([X[: N // G] @ shape(10, 1, 1, 1), X[N // G :]])

GROUPS = [X, sample(96, shape(9, 2, 1, 0.5), "normal", 1), sample(144, shape(20, 5, 1, 1), "t3", 2)]
GROUP_FITS = [FIT, *map(direct.fit, GROUPS[1:])]
GROUP_SHAPES = [SHAPES, *map(one_step_shapes, GROUPS[1:])]
SIZES = np.array([len(rows) for rows in GROUPS])
STACKED = np.vstack(GROUPS), np.repeat(range(3), SIZES)

P = 30
WIDE_VALUES = np.r_[12, 5, np.linspace(1.5, 0.5, P - 2)]
WIDE = sample(25, WIDE_VALUES, "t5")
WIDE_SHAPES = regularized_shapes(WIDE)


@pytest.fixture
def exact_refits(monkeypatch):
    """Run each refit to the end, so that it can be matched to more than a tenth of its move."""
    monkeypatch.setattr(jackknife, "_TOL", 5e-8)


exact = pytest.mark.usefixtures("exact_refits")


def close(found, expected, rtol=1e-5):
    """The solver stops at 1e-8, which differences between refits magnify."""
    assert_allclose(found, expected, rtol=rtol, atol=rtol / 100 * np.abs(expected).max())


def close_when_regularized(found, expected):
    """That iteration stops at 1e-6."""
    close(found, expected, rtol=1e-4)


def assert_f_test(result, residuals, most_df, n_folds=G, check=close):
    value, df = direct.f_statistic(residuals), result.df
    check(result.statistic, value)
    assert 1 <= df <= most_df
    check(result.pvalue, stats.f.sf(value, df, df * (n_folds - 1)))
    check(result.critical_value, stats.f.isf(0.05, df, df * (n_folds - 1)))


# Folds.


@pytest.mark.parametrize(("n", "n_folds"), [(203, 8), (1700, 12), (32_000, 30)])
def test_a_series_is_cut_into_the_cube_root_of_its_rows_from_8_to_30(n, n_folds):
    rows = sample(n, shape(12, 5, 2, 1), "normal")
    result = PseudoGaussianTest(direction=NEAR, **BLOCKS).fit(rows).test(check_order=False)
    residuals = direct.axis_residuals(covariances(rows, direct.blocks(n, n_folds)), NEAR)
    assert_f_test(result, residuals, K - 1, n_folds)


def test_up_to_forty_clusters_are_each_a_fold():
    clusters = np.random.default_rng(0).integers(15, size=N)
    result = PseudoGaussianTest(direction=NEAR).fit(X, clusters=clusters).test()
    assert_f_test(result, direct.axis_residuals(covariances(X, clusters), NEAR), K - 1, 15)


def test_up_to_forty_independent_rows_are_each_a_fold():
    test = PseudoGaussianTest(direction=NEAR, calibration="jackknife")
    residuals = direct.axis_residuals(covariances(X[:40], np.arange(40)), NEAR)
    assert_f_test(test.fit(X[:40]).test(), residuals, K - 1, 40)
    assert test.fit(X).test(hypothesis="eigenvalue").df == 39


@pytest.mark.parametrize("n_clusters", [N, 90])
def test_more_than_forty_clusters_are_dealt_whole_into_forty_even_folds(n_clusters):
    clusters = np.arange(N) % n_clusters
    test = PseudoGaussianTest(direction=NEAR).fit(X, clusters=clusters)
    (folds,) = test._model.calibration.folds.of_rows
    assert_array_equal(folds, folds[clusters])
    assert np.ptp(np.bincount(folds, minlength=40)) < np.bincount(clusters).max()
    assert_f_test(test.test(), direct.axis_residuals(covariances(X, folds), NEAR), K - 1, 40)


def test_the_folds_that_can_be_refitted_stand_in_for_one_that_cannot():
    rows, folds = X.copy(), direct.blocks(N, G)
    rows[folds > 0, 3] = rows[folds > 0, 0]
    odds = [direct.log_odds(V, 1) for V in covariances(rows, folds)]
    test = PseudoGaussianTest("eigenvalue", proportion=0.5, bias_correction=False, **BLOCKS)
    result = test.fit(rows).test()
    close(
        [result.statistic, result.df],
        [odds[0] / np.sqrt((G - 1) ** 2 / G * np.var(odds[2:], ddof=1)), G - 2],
    )


# One sample.


@either_scale
def test_jackknifed_axis_of_the_covariance_is_rao_and_scotts_f(standardize):
    result = PseudoGaussianTest(direction=NEAR, standardize=standardize, **BLOCKS).fit(X).test()
    shapes = covariances(X, direct.blocks(N, G), standardize)
    assert_f_test(result, direct.axis_residuals(shapes, NEAR), K - 1)


@either_scale
@pytest.mark.parametrize("r", [2, 3])
def test_jackknifed_subspace_is_the_f_of_its_regression_on_the_other_axes(r, standardize):
    rows, folds = sample(400, 0.5 + np.diag(0.5 ** np.arange(-3, 3))), direct.blocks(400, G)
    shapes = covariances(rows, folds, standardize)
    span = np.linalg.qr(direct.eigen(shapes[0])[1][:, :r] + 0.03 * np.eye(6)[:, -r:])[0]
    values, axes = direct.block_constrained(shapes[0], span.T)
    white = [(axes / np.sqrt(values)).T @ V @ (axes / np.sqrt(values)) for V in shapes]
    residuals = [np.linalg.solve(W[:r, :r], W[:r, r:]).ravel() for W in white]
    test = PseudoGaussianTest(direction=span.T, standardize=standardize, **BLOCKS)
    assert_f_test(test.fit(rows).test(check_order=False), residuals, r * (6 - r))


def degrees_of_freedom(n_folds):
    """Return the test's, and the direct ones, for two directions among twelve columns."""
    rows, folds = sample(400, 0.7 ** np.arange(12), "normal"), direct.blocks(400, n_folds)
    # Columns that each fold tilts its own way leave a few entries with most of the variance.
    rows[:, 1:4] += rows[:, :1] * np.random.default_rng(0).normal(0, 0.3, (n_folds, 3))[folds]
    test, shapes = PseudoGaussianTest().fit(rows, clusters=folds), covariances(rows, folds)
    directions = np.eye(12)[0], np.arange(12) < 2
    expected = np.array([direct.rao_scott_df(direct.axis_residuals(shapes, b)) for b in directions])
    assert np.all((expected > 1) & (expected < 11))
    return np.array([test.test(direction=1.0 * b).df for b in directions]), expected


def test_rao_scott_df_is_proportional_to_the_mean_over_four_different_folds():
    found, expected = degrees_of_freedom(15)
    close(found[0] / found[1], expected[0] / expected[1])


@pytest.mark.parametrize("n_folds", [8, 15, 40])
def test_rao_scott_df_estimates_the_trace_of_the_square_without_bias(n_folds):
    close(*degrees_of_freedom(n_folds))


@exact
@either_scale
def test_jackknifed_axis_refits_the_one_step_shape(standardize):
    result = RankEigenvectorTest(NEAR, standardize=standardize, **BLOCKS).fit(X).test()
    assert_f_test(result, direct.axis_residuals(rescaled(SHAPES, standardize), NEAR), K - 1)


@pytest.mark.parametrize(
    ("rows", "shapes"), [(X, SHAPES), (WIDE, WIDE_SHAPES)], ids=["long", "wide"]
)
def test_refits_that_stop_early_are_within_a_tenth_of_their_move(rows, shapes):
    pca = RankPCA(1, **BLOCKS).fit(rows)
    expected = direct.loading_errors(shapes, 0, pca.components_[0])
    assert np.linalg.norm(pca.components_se_[0] - expected) <= 0.1 * np.linalg.norm(expected)


@exact
@either_scale
def test_jackknifed_loadings_have_students_intervals(standardize):
    pca = RankPCA(2, standardize=standardize, **BLOCKS).fit(X)
    interval, shapes = pca.confidence_interval(0.9), rescaled(SHAPES, standardize)
    for j, found in enumerate(pca.components_):
        error = direct.loading_errors(shapes, j, found)
        close(pca.components_se_[j], error)
        ends = stats.t.interval(0.9, G - 1, direct.axis(shapes[0], j, found), error)
        close([interval.low[j], interval.high[j]], np.clip(ends, -1, 1))


@exact
def test_jackknifed_cone_is_the_root_of_the_trace_times_an_f_quantile():
    axes = [direct.axis(V, 1, AXES[:, 1]) for V in SHAPES]
    df = np.clip(direct.rao_scott_df(axes), 1, K - 1)
    square = direct.jackknife_variance(axes).sum() * stats.f.ppf(0.9, df, df * (G - 1))
    interval = RankEigenvectorTest(axes[0], 1, **BLOCKS).fit(X).confidence_interval(0.9)
    close(interval.high, np.degrees(np.sqrt(square)))


@exact
def test_jackknifed_angle_interval_in_a_plane_is_students():
    # With two columns the axis can move in one direction only.
    rows, direction = X[:, :2], [1, 0]
    axes = [direct.axis(V, 0, direction) for V in one_step_shapes(rows)]
    radius = np.degrees(np.sqrt(direct.jackknife_variance(axes).sum()) * stats.t.isf(0.05, G - 1))
    angle = direct.degrees_between(axes[0], direction)
    interval = RankEigenvectorTest(direction, **BLOCKS).fit(rows).confidence_interval(0.9)
    close(list(interval), [angle - radius, angle + radius])


@exact
@either_scale
@pytest.mark.parametrize(("q", "proportion"), [(1, 0.55), (2, 0.82), (3, 0.93)])
def test_jackknifed_share_is_students_t_of_the_debiased_logit(q, proportion, standardize):
    odds = direct.refitted_log_odds(rescaled(SHAPES, standardize), q)
    error = np.sqrt(direct.jackknife_variance(odds))
    t = (odds[0] - logit(proportion)) / error
    test = RankEigenvalueTest(q, proportion, standardize=standardize, **BLOCKS).fit(X)
    result = test.test()
    close([result.statistic, result.df, result.estimate], [t, G - 1, expit(odds[0])])
    close([result.pvalue, result.critical_value], [stats.t.sf(t, G - 1), stats.t.isf(0.05, G - 1)])
    close(list(test.confidence_interval(0.9)), expit(stats.t.interval(0.9, G - 1, odds[0], error)))


def test_jackknifed_share_without_its_correction_is_the_plain_logit():
    odds = [direct.log_odds(V, 2) for V in covariances(X, direct.blocks(N, G))]
    test = PseudoGaussianTest("eigenvalue", n_components=2, bias_correction=False, **BLOCKS)
    expected = (odds[0] - logit(0.9)) / np.sqrt(direct.jackknife_variance(odds))
    close(test.fit(X).test().statistic, expected)


@exact
def test_jackknifed_error_of_each_axis_own_share_is_that_of_its_logit():
    cumulative = expit([direct.refitted_log_odds(SHAPES, q) for q in range(1, K)])
    odds = logit(np.diff(cumulative, axis=0, prepend=0, append=1)).T
    found = RankPCA(**BLOCKS).fit(X)._model.errors().single_log_odds(X.shape[1])
    close(found, [odds[0], np.sqrt(direct.jackknife_variance(odds))])


@exact
@either_scale
@pytest.mark.parametrize(("q", "most_df"), [(1, 5), (2, 2)])
def test_jackknifed_sphericity_is_the_f_of_the_block_over_its_mean(q, most_df, standardize):
    shapes = rescaled(SHAPES, standardize)
    residuals = direct.block_residuals(shapes, direct.eigen(shapes[0])[1][:, q:])
    result = RankSphericityTest(q, standardize=standardize, **BLOCKS).fit(X).test()
    assert_f_test(result, residuals, most_df)


def jackknifed_order_pvalue(shapes, direction):
    """Return the one-sided p-value for a direction that has one axis above it."""
    axes = direct.block_constrained(shapes[0], direction)[1][:, :2]
    excess = [block[1, 1] for block in direct.block_residuals(shapes, axes)]
    return stats.t.sf(excess[0] / np.sqrt(direct.jackknife_variance(excess)), G - 1)


@exact
def test_jackknifed_order_of_two_axes_is_a_one_sided_t_test():
    direction = direct.eigen(SHAPES[0])[1][:, 1] + 0.01 * NEAR
    result = RankEigenvectorTest(direction, **BLOCKS).fit(X).test()
    close(result.order_pvalue, jackknifed_order_pvalue(SHAPES, direction))
    close(result.pvalue, 10 * result.order_pvalue)


def test_jackknifed_order_of_two_axes_keeps_one_degree_of_freedom_when_a_fold_stands_out():
    shapes = covariances(ODD_BLOCK, direct.blocks(N, G))
    direction = direct.eigen(shapes[0])[1][:, 1]
    result = PseudoGaussianTest(direction=direction, **BLOCKS).fit(ODD_BLOCK).test()
    close(result.order_pvalue, jackknifed_order_pvalue(shapes, direction))


@exact
def test_jackknifed_eigengap_reads_each_refit_along_the_full_fits_axes():
    found = RankEigenvectorTest(**BLOCKS).fit(X).test().diagnostics.eigengap
    close(found, direct.jackknife_gap(SHAPES, 0))


# The design effect.


def design_effect(function, shapes=SHAPES, fit=FIT):
    """Return the jackknife's total variance of a function over that of the delta method."""
    elliptical = direct.variance_of(function, shapes[0]).sum() / fit.effective_n
    return direct.jackknife_variance([function(V) for V in shapes]).sum() / elliptical


def axis_design_effect(shapes, fit, standardize=False):
    full = direct.scaled(shapes[0], standardize)
    first = direct.eigen(full)[1][:, 0]

    def residual(V):
        return direct.axis_residuals([full, direct.scaled(V, standardize)], first)[1]

    return design_effect(residual, shapes, fit)


@exact
@either_scale
def test_design_effects_of_an_axis_and_a_share(standardize):
    options = {"standardize": standardize, **BLOCKS}
    found = RankEigenvectorTest(NEAR, **options).fit(X).test().diagnostics.design_effect
    close(found, axis_design_effect(SHAPES, FIT, standardize))
    found = RankEigenvalueTest(2, **options).fit(X).test().diagnostics.design_effect
    close(found, design_effect(lambda V: direct.log_odds(direct.scaled(V, standardize), 2)))


@exact
def test_design_effect_of_standardized_sphericity_is_against_the_null_covariance():
    shapes = [direct.correlation(V) for V in SHAPES]
    values, axes = direct.eigen(shapes[0])
    residuals = direct.block_residuals(shapes, (axes / np.sqrt(values))[:, 1:])
    null = direct.correlation_block_covariance(values, axes, slice(1, K)) / values[1:].mean() ** 2
    result = RankSphericityTest(1, standardize=True, **BLOCKS).fit(X).test()
    observed = direct.jackknife_variance(residuals).sum()
    close(result.diagnostics.design_effect, observed * FIT.effective_n / np.trace(null))


@exact
def test_design_effect_of_sphericity():
    values, axes = direct.eigen(SHAPES[0])
    white = (axes / np.sqrt(values))[:, 1:]
    found = RankSphericityTest(1, **BLOCKS).fit(X).test().diagnostics.design_effect
    close(found, design_effect(lambda V: direct.block_residuals([V], white)[0]))


@pytest.mark.parametrize(
    ("kind", "effect", "exponent"), [(RankEigenvectorTest, 10, 1), (RankEigenvalueTest, 0.02, 0.5)]
)
def test_design_effect_counts_as_fewer_rows_in_power_and_noncentrality(kind, effect, exponent):
    plain, result = kind().fit(X).test(), kind(**BLOCKS).fit(X).test()
    factor, n = result.diagnostics.design_effect, 10**7
    close(result.diagnostics.noncentrality, plain.diagnostics.noncentrality / factor**exponent)
    effect *= np.sqrt(N / n)
    close(result.power(effect, n), plain.power(effect, round(n / factor)))


# Groups.


def pooled_axis(groups, shapes):
    sizes = [direct.fit(rows).effective_n for rows in groups]
    return direct.pooled_axis([own[0] for own in shapes], sizes, 0)


def one_group_at_a_time(parts):
    """Yield the groups' parts side by side, with all but one held at their full fit."""
    for moved in range(len(parts)):
        yield np.column_stack(
            [own if g == moved else [own[0]] * len(own) for g, own in enumerate(parts)]
        )


def assert_f_test_of_independent_groups(result, strata, most_df, check=close):
    covariances = [np.cov(direct.pseudo_values(own).T) / G for own in strata]
    traces = np.trace(covariances, axis1=1, axis2=2)
    square = sum(t**2 / direct.rao_scott_df(own) for t, own in zip(traces, strata, strict=True))
    square += sum(np.trace(a @ b) for a, b in permutations(covariances, 2))
    value = (strata[0][0] ** 2).sum() / traces.sum()
    df = np.clip(traces.sum() ** 2 / square, 1, most_df)
    welch = traces.sum() ** 2 / (traces**2 / (G - 1)).sum()
    check([result.statistic, result.df], [value, df])
    check(result.pvalue, stats.f.sf(value, df, df * welch))


@exact
def test_jackknifed_common_axis_leaves_out_what_a_turn_of_the_pooled_axis_explains():
    b, residuals, slopes = pooled_axis(GROUPS, GROUP_SHAPES), [], []
    turns = np.linalg.svd([b])[2][1:]
    for n, shapes in zip(SIZES, GROUP_SHAPES, strict=True):
        residuals.append(np.sqrt(n) * np.array(direct.axis_residuals(shapes, b)))
        # Turning b is turning the constrained shape the other way.
        values, axes = direct.block_constrained(shapes[0], b)
        null, step = axes * values @ axes.T, 1e-6
        rotations = [np.eye(K) + step * (np.outer(t, b) - np.outer(b, t)) for t in turns]
        turned = [shapes[0], *(Q @ null @ Q.T for Q in rotations)]
        slopes.append(np.sqrt(n) * np.array(direct.axis_residuals(turned, b)[1:]) / step)
    explained = np.linalg.pinv(np.hstack(slopes)) @ np.hstack(slopes)
    strata = [own - own @ explained for own in one_group_at_a_time(residuals)]
    result = RankCommonAxisTest(**BLOCKS).fit(*STACKED).test()
    assert_f_test_of_independent_groups(result, strata, 2 * (K - 1))
    each = list(map(axis_design_effect, GROUP_SHAPES, GROUP_FITS))
    close(result.diagnostics.design_effect, np.mean(each))


@exact
def test_jackknifed_common_axis_weights_each_order_check_by_the_groups():
    groups = [*GROUPS[:2], sample(144, shape(4, 9, 2, 1), seed=4)]
    shapes = [*GROUP_SHAPES[:2], one_step_shapes(groups[2])]
    result = RankCommonAxisTest(**BLOCKS).fit(np.vstack(groups), STACKED[1]).test()
    close(result.order_pvalue, 3 * jackknifed_order_pvalue(shapes[2], pooled_axis(groups, shapes)))


def weighted_deviations(odds):
    return np.sqrt(SIZES) * (odds - np.average(odds, -1, SIZES, keepdims=True))


@exact
def test_jackknifed_common_share_is_the_f_of_the_weighted_deviations():
    odds = np.array([direct.refitted_log_odds(shapes, 1) for shapes in GROUP_SHAPES])
    result = RankCommonShareTest(**BLOCKS).fit(*STACKED).test()
    strata = list(map(weighted_deviations, one_group_at_a_time(odds)))
    assert_f_test_of_independent_groups(result, strata, 2)
    close(result.estimate, expit(odds[:, 0]))


@exact
def test_a_fold_leaves_all_groups_at_once_if_they_share_its_time_or_its_cluster():
    odds = np.transpose([direct.refitted_log_odds(shapes, 1) for shapes in GROUP_SHAPES])
    times = np.concatenate([np.arange(n) / n for n in SIZES])
    mixed = [own[np.argsort(times, kind="stable")] for own in STACKED]
    assert_f_test(RankCommonShareTest(**BLOCKS).fit(*mixed).test(), weighted_deviations(odds), 2)
    clusters = np.concatenate([direct.blocks(n, G) for n in SIZES])
    assert_f_test(
        RankCommonShareTest().fit(*STACKED, clusters).test(), weighted_deviations(odds), 2
    )


@exact
@pytest.mark.parametrize("kind", [RankCommonAxisTest, RankCommonShareTest])
def test_which_blocks_of_two_periods_have_the_same_number_does_not_matter(kind):
    period = np.repeat([0, 1], [N, len(GROUPS[1])])
    forward, backward = (
        kind(**BLOCKS).fit(np.vstack([X, GROUPS[1][::step]]), period).test() for step in (1, -1)
    )
    close(forward.pvalue, backward.pvalue)


def test_jackknifed_shares_of_two_groups_keep_one_degree_of_freedom_when_a_fold_stands_out():
    test = RankCommonShareTest(**BLOCKS).fit(np.vstack([ODD_BLOCK, X]), np.repeat([0, 1], N))
    assert test.test().df == 1


@exact
def test_design_effect_of_a_common_share():
    odds = [[direct.log_odds(V, 1) for V in shapes] for shapes in GROUP_SHAPES]
    strata = map(weighted_deviations, one_group_at_a_time(odds))
    observed = sum(direct.jackknife_variance(own).sum() for own in strata)
    errors = [direct.corrected_log_odds(fit.one_step, 1, fit.effective_n)[1] for fit in GROUP_FITS]
    elliptical = sum((weighted_deviations(move) ** 2).sum() for move in np.diag(errors))
    found = RankCommonShareTest(**BLOCKS).fit(*STACKED).test().diagnostics.design_effect
    close(found, observed / elliptical)


# The regularized shape.


@pytest.mark.parametrize(
    ("rows", "ridge"),
    [(WIDE, 0.3), (WIDE, 1.0), (X, 0.3), (np.vstack([WIDE, WIDE[[0, 0, 1]]]), 0.3)],
    ids=["wide", "ridge", "long", "copies"],
)
def test_regularized_shape_is_the_rank_step_from_leave_one_out_distances(rows, ridge):
    expected = direct.regularized(rows, ridge)
    fit = RegularizedShape(ridge).fit(rows)
    close_when_regularized(fit.location_, expected.centre)
    close_when_regularized(direct.scaled(fit.shape_), direct.scaled(expected.shape))


def test_wide_variances_and_efficacy_are_taken_in_the_effective_dimension():
    own, pca = direct.regularized(WIDE), RankPCA(3).fit(WIDE)
    k = own.dimension
    values = direct.eigen(own.shape)[0] * np.median(own.squares) / stats.chi2.median(k)
    close_when_regularized(pca.explained_variance_, values[:3])
    close_when_regularized(pca.noise_variance_, values[3:].mean())
    found = RankEigenvectorTest(**BLOCKS).fit(WIDE).test().diagnostics.efficacy
    cross = direct.cross_information(np.sqrt(own.squares), k)
    close_when_regularized(found, (cross / (k * (k + 2))) ** 2)


def test_wide_score_takes_the_distances_of_new_rows_under_the_ridge():
    own, new = direct.regularized(WIDE), sample(40, WIDE_VALUES, "t5", seed=1)
    distances = direct.signs_and_distances(new - own.centre, np.linalg.cholesky(own.with_ridge))[1]
    k = own.dimension
    expected = (direct.cross_information(distances, k) / (k * (k + 2))) ** 2
    close_when_regularized(RankPCA().fit(WIDE).score(new), expected)


def test_standardized_regularized_shape_starts_from_robust_spreads():
    expected = direct.regularized(WIDE / direct.spreads(WIDE)).shape
    pca = RankPCA(standardize=True).fit(WIDE)
    found = pca.components_.T * pca.explained_variance_ @ pca.components_
    close_when_regularized(found, direct.correlation(expected))


@exact
def test_wide_axis_residual_is_taken_in_the_columns_own_space():
    b = np.eye(P)[0]
    result = RankEigenvectorTest(b, check_order=False, **BLOCKS).fit(WIDE).test()
    residuals = [V @ b / (b @ V @ b) - b for V in WIDE_SHAPES]
    assert_f_test(result, residuals, P - 1, check=close_when_regularized)


@exact
@pytest.mark.parametrize(("column", "component", "side"), [(2, 0, 1), (0, 1, -1)])
def test_wide_order_check_compares_the_direction_with_a_debiased_eigenvalue(
    column, component, side
):
    b, v = np.eye(P)[column], direct.relative_variances(WIDE_SHAPES, component + 1)
    excess = []
    for V in WIDE_SHAPES:
        values = direct.block_constrained(V, b)[0].clip(1e-30)
        excess.append(side * np.log(direct.debiased(values[1:], v)[0] / values[0]))
    t = excess[0] / np.sqrt(direct.jackknife_variance(excess))
    result = RankEigenvectorTest(b, component, **BLOCKS).fit(WIDE).test()
    close_when_regularized(result.order_pvalue, stats.t.sf(t, G - 1))


@exact
def test_wide_share_interval_is_students_for_the_debiased_logit():
    odds = direct.refitted_log_odds(WIDE_SHAPES, 2)
    ends = stats.t.interval(0.95, G - 1, odds[0], np.sqrt(direct.jackknife_variance(odds)))
    found = RankEigenvalueTest(2, **BLOCKS).fit(WIDE).confidence_interval()
    close_when_regularized(list(found), expit(ends).clip(2 / P))


@exact
def test_wide_common_axis_is_the_f_of_the_axes_deviations_from_their_weighted_mean():
    others = [sample(n, WIDE_VALUES, "t5", seed=n) for n in (13, 17)]
    sizes, first, axes = np.array([25, 13, 17]), direct.eigen(WIDE_SHAPES[0])[1][:, 0], []
    for shapes in (WIDE_SHAPES, *map(regularized_shapes, others)):
        own = direct.axis(shapes[0], 0, first)
        axes.append([direct.axis(V, 0, own) for V in shapes])
    centring = np.kron((np.eye(3) - sizes[:, None] / sizes.sum()) * np.sqrt(sizes), np.eye(P))
    strata = [own @ centring for own in one_group_at_a_time(axes)]
    test = RankCommonAxisTest(**BLOCKS).fit(np.vstack([WIDE, *others]), np.repeat(range(3), sizes))
    result = test.test(combine="joint")
    assert_f_test_of_independent_groups(result, strata, 2 * (P - 1), close_when_regularized)


# Noticing dependence.


def series(n, coefficient, seed=0):
    return signal.lfilter([1], [1, -coefficient], sample(n, shape(9, 4, 2, 1), "normal", seed), 0)


def serial_design_effect(rows):
    """Return the package's, which a warning gives to one decimal only."""
    fitted = RankEigenvectorTest().fit(rows)._model.fitted
    return assumptions.serial_design_effect(fitted.groups[0])


@pytest.mark.parametrize("coefficient", [0, 0.3, 0.35, 0.4, 0.45, 0.5, 0.8, 0.97])
def test_serial_design_effect_is_the_largest_over_runs_that_are_alike_beyond_chance(coefficient):
    rows = series(410, coefficient)
    own = direct.fit(rows)
    terms = direct.terms(own.centred, np.linalg.cholesky(own.tyler))
    runs = [direct.design_effect_of_runs(terms, length) for length in (4, 16, 410 // 12)]
    expected = max((effect for effect, z in runs if z > 3.5 and effect > 1.2), default=1)
    close(serial_design_effect(rows) or 1, expected)


def test_serial_design_effect_sees_a_drift_in_the_thinned_table():
    rows = series(3000, 0)
    rows[2000:, 0] *= 2
    own = direct.fit(rows)
    terms = direct.terms(own.centred[::3], np.linalg.cholesky(own.tyler))
    close(serial_design_effect(rows), direct.design_effect_of_runs(terms, 1000 // 12)[0])


# Parallel analysis.


@pytest.fixture
def flipped(monkeypatch):
    """Collect the shares of each flipped table, which no estimator keeps."""
    seen, run = [], flips.run_seeded

    def record(*arguments):
        batches = run(*arguments)
        seen.extend(np.concatenate(batches))
        return batches

    monkeypatch.setattr(flips, "run_seeded", record)
    return seen


@either_scale
@pytest.mark.parametrize("rows", [X[:81], WIDE], ids=["long", "wide"])
def test_parallel_analysis_draws_from_the_law_of_naive_flips(rows, standardize, flipped):
    centred, r = direct.flip_weights(rows)
    Y = direct.projected(r[:, None] * centred, r)
    pca = RankPCA("parallel", standardize=standardize, alpha=1 / 400, random_state=0).fit(rows)
    observed = pca._model.parallel[0]
    close(observed, direct.eigenvalue_shares(Y, standardize)[: len(observed)], rtol=1e-4)

    signs = np.random.default_rng(0).choice([-1, 1], (400, *Y.shape))
    naive = [direct.eigenvalue_shares(direct.projected(Y * s, r), standardize) for s in signs]
    error = np.hypot(stats.sem(flipped), stats.sem(naive))
    assert len(flipped) == 399
    assert np.all(np.abs(np.mean(flipped, 0) - np.mean(naive, 0)) <= 4 * error + 1e-12)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.125])
def test_parallel_threshold_is_where_the_monte_carlo_p_value_meets_alpha(alpha, flipped):
    pca = RankPCA("parallel", alpha=alpha, standardize=True, random_state=0).fit(X)
    observed, threshold = pca._model.parallel

    def pvalues(shares):
        return (1 + (np.array(flipped) >= shares).sum(0)) / (1 + len(flipped))

    assert len(flipped) == 99
    assert np.all((pvalues(threshold + 1e-12) <= alpha) & (alpha < pvalues(threshold)))
    assert pca.n_components_ == np.argmax(pvalues(observed) > alpha)


def test_parallel_analysis_flips_each_column_of_a_cluster_as_a_whole(flipped):
    rows, clusters = X[:81, :3], np.arange(81) % 4
    RankPCA("parallel", random_state=0).fit(rows, clusters=clusters)
    centred, r = direct.flip_weights(rows)
    Y = direct.projected(r[:, None] * centred, r)
    # Flipping a whole column changes no eigenvalue, so the first cluster can keep its signs.
    signs = 1 - 2 * np.array(list(np.ndindex(*[1] * 3, *[2] * 9))).reshape(-1, 4, 3)
    possible = [
        direct.eigenvalue_shares(direct.projected(Y * s[clusters], r), False) for s in signs
    ]
    misses = np.abs(np.array(flipped)[:, None] - possible).max(-1).min(-1)
    assert misses.max() < 1e-5  # to which the spatial median is found


# What RankPCA shares with PCA, and its distances.


def like(pca):
    """Return scikit-learn's PCA of rows whose covariance has these axes and variances."""
    white = PCA(whiten=True).fit_transform(X)
    return PCA(2).fit(white * np.sqrt(pca.explained_variance_) @ pca.components_)


@either_scale
def test_covariance_and_precision_are_those_of_scikit_learns_pca(standardize):
    pca = RankPCA(2, standardize=standardize).fit(X)
    expected = like(RankPCA(standardize=standardize).fit(X))
    units = np.outer(pca.scale_, pca.scale_) if standardize else 1
    close(pca.noise_variance_, expected.noise_variance_)
    close(pca.singular_values_, expected.singular_values_)
    close(pca.get_covariance(), expected.get_covariance() * units)
    close(pca.get_precision(), expected.get_precision() / units)


@either_scale
@pytest.mark.parametrize("q", [2, K])
def test_score_samples_is_the_likeliest_multivariate_t_with_that_covariance(q, standardize):
    pca = RankPCA(q, standardize=standardize).fit(X)

    def law(logs):
        return stats.multivariate_t(
            pca.mean_, np.exp(logs[0]) * pca.get_covariance(), np.exp(logs[1])
        )

    best = optimize.minimize(lambda logs: -law(logs).logpdf(X).sum(), [0, 1.5], jac="3-point").x
    new = sample(20, shape(12, 5, 1.5, 1), seed=1)
    # The package finds the logarithms of the scale and the degrees of freedom to 1e-4.
    assert_allclose(pca.score_samples(new), law(best).logpdf(new), rtol=0, atol=1e-3)


def matched_cutoff(distances, dimension, quantile):
    """Return a quantile of the scaled F law that has the median and the 85% point of d²."""
    middle, upper = np.quantile(distances, [0.5, 0.85]) ** 2

    def excess(df):
        law = stats.f(dimension, df)
        return law.cdf(upper / middle * law.median()) - 0.85

    law = stats.f(dimension, optimize.brentq(excess, 0.5, 1e4))
    return np.sqrt(middle * law.ppf(quantile) / law.median())


@either_scale
def test_distances_and_their_cutoffs_from_two_matched_quantiles(standardize):
    rows = sample(N, shape(12, 5, 2, 1), "t3")
    full, q = RankPCA(standardize=standardize).fit(rows), 2
    scores, (kept, rest) = full.transform(rows), np.split(full.explained_variance_, [q])
    along = np.linalg.norm(scores[:, :q] / np.sqrt(kept), axis=1)
    off = np.linalg.norm(scores[:, q:], axis=1)
    found = RankPCA(q, standardize=standardize).fit(rows).distances(rows, quantile=0.99)
    close([found.score, found.orthogonal], [along, off])
    close(found.score_cutoff, matched_cutoff(along, q, 0.99))
    # A residual over 1 - leverage is that of the row left out, as in a regression.
    along_sign = along**2 / (along**2 + off**2 / rest.mean())
    left_out = off / (1 - 1 / N - q * along_sign / along_sign.sum())
    dimension = 1 / (1 / direct.scaled_chi2(np.diag(rest))[1] - 1 / (N - q - 1))
    close(found.orthogonal_cutoff, matched_cutoff(left_out, dimension, 0.99))
