"""Each formula for independent elliptical rows, against a naive computation of it."""

import direct
import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, stats
from scipy.special import expit, logit

from rankpca_sk import (
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk._calibration.asymptotic import variance_ratio
from rankpca_sk._elliptical.spectrum import Correlation
from rankpca_sk._estimators.base import question_of
from rankpca_sk._hypotheses import corrected_log_odds
from rankpca_sk.covariance import RankShape
from rankpca_sk.plot import ScreeDisplay
from rankpca_sk.power import asymptotic_power

pytestmark = quiet
either_scale = pytest.mark.parametrize("standardize", [False, True])

N, K = 200, 4
AXES = np.linalg.qr([[3, 1, 0, 1], [2, -1, 1, 0], [2, 1, -2, 1], [1, -2, -1, -3]])[0]


def shape(*values):
    return AXES * values @ AXES.T


X = sample(N, shape(12, 5, 1.5, 1))
FIT = direct.fit(X)
NEAR = direct.unit(AXES @ [1, 0.1, 0.05, -0.05])

GROUPS = [
    sample(150, shape(12, 4, 2, 1), "t5", seed=1),
    sample(90, shape(9, 2, 1, 0.5), "normal", seed=2),
    sample(240, shape(20, 5, 1, 1), "t3", seed=3),
]
GROUP_FITS = [direct.fit(rows) for rows in GROUPS]


def close(found, expected):
    """The solver stops at 1e-8, which a statistic or a far tail magnifies."""
    assert_allclose(found, expected, rtol=1e-5, atol=1e-7 * np.abs(expected).max())


def stacked(groups):
    return np.vstack(groups), np.repeat(range(len(groups)), [len(rows) for rows in groups])


def with_tyler_spectrum(values):
    """Tyler's shape moves with the rows, so these have the one that is chosen."""
    return np.linalg.solve(np.linalg.cholesky(FIT.tyler), X.T).T * np.sqrt(values) @ AXES.T


def chi2_power(noncentrality, df, alpha=0.05):
    return stats.ncx2.sf(stats.chi2.isf(alpha, df), df, noncentrality)


# The one-step shape, and its errors.


def test_one_step_shape_is_a_matrix_power_of_the_scores():
    fit = RankShape().fit(X)
    close(fit.shape_, FIT.one_step)
    close(fit.variance_factor_, 1 / FIT.efficacy)


def test_efficacy_is_the_sum_over_spacings():
    test = RankEigenvectorTest().fit(X)
    found = test.test().diagnostics
    close([found.cross_information, found.efficacy], [FIT.cross_information, FIT.efficacy])
    close(test.score(X), FIT.efficacy)
    squares = direct.signs_and_distances(FIT.centred, np.linalg.cholesky(FIT.tyler))[1] ** 2
    factor = K * np.mean(squares**2) / ((K + 2) * np.mean(squares) ** 2)
    close(found.relative_efficiency, FIT.efficacy * factor)


def test_efficacy_of_groups_is_the_mean_over_their_rows():
    found = RankCommonAxisTest().fit(*stacked(GROUPS)).test().diagnostics.efficacy
    close(found, sum(fit.effective_n for fit in GROUP_FITS) / sum(map(len, GROUPS)))


@either_scale
def test_explained_variances_give_the_median_distance_of_normal_rows(standardize):
    distances = direct.signs_and_distances(FIT.centred, np.linalg.cholesky(FIT.one_step))[1]
    V = FIT.one_step * np.median(distances**2) / stats.chi2.median(K)
    pca = RankPCA(standardize=standardize).fit(X)
    close(pca.explained_variance_, direct.eigen(direct.correlation(V) if standardize else V)[0])
    close(pca.get_covariance(), V)


@either_scale
def test_loading_errors_follow_the_delta_method(standardize):
    pca = RankPCA(standardize=standardize).fit(X)
    interval = pca.confidence_interval(0.9)
    for j, found in enumerate(pca.components_):

        def axis(V, j=j, found=found):
            return direct.axis(direct.scaled(V, standardize), j, found)

        error = np.sqrt(direct.variance_of(axis, FIT.one_step) / FIT.effective_n)
        close(found, axis(FIT.one_step))
        close(pca.components_se_[j], error)
        ends = stats.norm.interval(0.9, axis(FIT.one_step), error)
        close([interval.low[j], interval.high[j]], np.clip(ends, -1, 1))


@either_scale
def test_angle_interval_is_the_angle_give_or_take_a_scaled_chi2_radius(standardize):
    def axis(V):
        return direct.axis(direct.scaled(V, standardize), 0, NEAR)

    scale, df = direct.scaled_chi2(direct.covariance_of(axis, FIT.one_step) / FIT.effective_n)
    radius = np.degrees(np.sqrt(scale * stats.chi2.ppf(0.9, df)))
    direction = AXES @ [1, 0.5, 0.5, 0]
    angle = direct.degrees_between(axis(FIT.one_step), direction)
    test = RankEigenvectorTest(direction, standardize=standardize).fit(X)
    close(list(test.confidence_interval(0.9)), [angle - radius, angle + radius])


def test_sandwich_widens_the_cone_by_the_root_of_the_variance_ratio():
    direction = AXES @ [1, 0.5, 0.5, 0]
    plain = RankEigenvectorTest(direction).fit(X)
    sandwich = RankEigenvectorTest(direction, calibration="sandwich").fit(X)
    widths = [np.ptp(list(test.confidence_interval())) for test in (plain, sandwich)]
    close(widths[1], widths[0] * np.sqrt(plain.test().diagnostics.variance_ratio))


def test_standardized_errors_count_the_moves_of_a_span_of_dependent_columns():
    columns = np.c_[np.eye(K), [1, 1, 0, -1]]
    pca = RankPCA(1, standardize=True).fit(X @ columns)

    def axis(V):
        return direct.axis(direct.correlation(columns.T @ V @ columns), 0, pca.components_[0])

    close(pca.components_se_[0], np.sqrt(direct.variance_of(axis, FIT.one_step) / FIT.effective_n))
    odds, error = direct.corrected_log_odds(FIT.one_step, 1, FIT.effective_n, True, columns)
    interval = RankEigenvalueTest(standardize=True).fit(X @ columns).confidence_interval()
    close(list(interval), expit(stats.norm.interval(0.95, odds, error)))


def test_cone_of_a_span_counts_only_moves_out_of_it():
    axes = direct.eigen(FIT.one_step)[1]

    def leaving(V):
        span = direct.eigen(V)[1][:, :2]
        return axes[:, 2:].T @ span @ span.T @ axes[:, :2]

    scale, df = direct.scaled_chi2(direct.covariance_of(leaving, FIT.one_step) / FIT.effective_n)
    interval = RankEigenvectorTest(axes[:, :2].T).fit(X).confidence_interval()
    assert interval.high == pytest.approx(
        np.degrees(np.sqrt(scale * stats.chi2.ppf(0.95, df))), 1e-5
    )


@either_scale
def test_scree_band_is_a_wald_interval_for_each_corrected_logit(standardize):
    rows = sample(600, shape(20, 8, 3, 1))  # every gap is clear
    own = direct.fit(rows)
    display = ScreeDisplay.from_estimator(RankPCA(standardize=standardize).fit(rows))
    for q in range(1, K):
        odds, error = direct.corrected_log_odds(own.one_step, q, own.effective_n, standardize)
        close(
            [display.low[q - 1], display.high[q - 1]], expit(stats.norm.interval(0.95, odds, error))
        )


def test_shortcut_for_the_late_axes_of_a_band_is_exact_for_unrelated_columns(monkeypatch):
    monkeypatch.setattr(corrected_log_odds, "_EXACT_AXES", 0)
    identity, apart = Correlation(np.ones((1, K)), AXES[None]), ~np.eye(K, dtype=bool)
    expected = direct.variance_of(
        lambda V: (AXES.T @ direct.correlation(V) @ AXES)[apart], np.eye(K)
    )
    close(corrected_log_odds._entry_variances(identity, identity)[0][apart], expected)


@either_scale
def test_error_of_each_axis_own_share_follows_the_delta_method(standardize):
    def odds(V):
        return logit(direct.eigen(direct.scaled(V, standardize))[0])

    _, found = RankPCA(standardize=standardize).fit(X)._model.errors().single_log_odds(X.shape[1])
    close(found, np.sqrt(direct.variance_of(odds, FIT.one_step) / FIT.effective_n))


@either_scale
def test_eigengap_is_the_log_ratio_over_its_delta_method_error(standardize):
    def gaps(V):
        return -np.diff(np.log(direct.eigen(direct.scaled(V, standardize))[0]))

    V = FIT.one_step if standardize else FIT.tyler
    expected = gaps(V) / np.sqrt(direct.variance_of(gaps, V) / FIT.effective_n)
    test = RankEigenvectorTest(standardize=standardize).fit(X)
    found = [test.test(component=j).diagnostics.eigengap for j in range(K)]
    close(found, [expected[0], expected[:2].min(), expected[1:].min(), expected[2]])


# An axis.


@pytest.mark.parametrize("directions", [NEAR, [NEAR, AXES[:, 1]]], ids=["axis", "span"])
def test_axis_statistic_and_its_sandwich_from_the_rows_terms(directions):
    terms = direct.axis_terms(FIT, directions)
    total, df = terms.sum(0), terms.shape[1]
    expected = {
        "asymptotic": total @ total / N,
        "sandwich": total @ np.linalg.solve(terms.T @ terms, total),
    }
    for calibration, value in expected.items():
        result = RankEigenvectorTest(directions, calibration=calibration).fit(X).test()
        close([result.statistic, result.df], [value, df])
        close(result.pvalue, stats.chi2.sf(value, df))


@pytest.mark.parametrize("place", [1, 2, 3])
def test_order_check_tests_the_crossed_eigenvalues_at_a_tenth_of_the_level(place):
    direction = direct.eigen(FIT.tyler)[1][:, place] + 0.01 * NEAR
    result = RankEigenvectorTest(direction).fit(X).test()
    assert result.diagnostics.position == place
    close(result.order_pvalue, direct.order_pvalue(FIT, direction))
    close(result.pvalue, 10 * direct.order_pvalue(FIT, direction))


@pytest.mark.parametrize("directions", [[NEAR], [NEAR, AXES[:, 1]]], ids=["axis", "span"])
def test_standardized_axis_is_walds_form_as_a_likelihood_ratio(directions):
    inside, outside = linalg.orth(np.transpose(directions)), linalg.null_space(directions)

    def residual(V):
        return np.ravel(outside.T @ direct.correlation(V) @ inside)

    h, r = residual(FIT.one_step), len(directions)
    form = h @ np.linalg.solve(direct.covariance_of(residual, FIT.one_step), h)
    expected = (1 - (K + 3) / (2 * N)) * FIT.effective_n * r * np.log(1 + form / r)
    result = RankEigenvectorTest(directions, standardize=True).fit(X).test()
    close([result.statistic, result.df], [expected, len(h)])


def test_standardized_order_of_two_axes_is_a_one_sided_wald_test():
    R = direct.correlation(FIT.one_step)
    direction = direct.eigen(R)[1][:, 1] + 0.05 * NEAR
    own, above = direct.block_constrained(R, direction)[1].T[:2]

    def excess(V):
        return above @ direct.correlation(V) @ above - own @ direct.correlation(V) @ own

    z = excess(R) / np.sqrt(direct.variance_of(excess, R) / FIT.effective_n)
    result = RankEigenvectorTest(direction, standardize=True).fit(X).test()
    close(result.order_pvalue, stats.norm.sf(z))


def test_standardized_order_of_three_axes_has_the_two_moments_of_the_delta_method():
    R = direct.correlation(FIT.one_step)
    direction = direct.eigen(R)[1][:, 2] + 0.01 * NEAR
    values, axes = direct.block_constrained(R, direction)
    covariance = direct.correlation_block_covariance(values, axes, slice(3))
    scale, df = direct.scaled_chi2(covariance / FIT.effective_n)
    norm = (direct.traceless(axes[:, :3].T @ R @ axes[:, :3]) ** 2).sum()
    result = RankEigenvectorTest(direction, standardize=True).fit(X).test()
    close(np.log(result.order_pvalue), stats.chi2.logsf(norm / scale, df))


def test_pseudo_gaussian_block_statistic_is_n_r_squared_over_the_kurtosis():
    centred = X - X.mean(0)
    response, others = centred @ NEAR, centred @ linalg.null_space([NEAR])
    r_squared = 1 - np.linalg.lstsq(others, response, rcond=None)[1][0] / (response @ response)
    squares = direct.signs_and_distances(centred, np.linalg.cholesky(centred.T @ centred))[1] ** 2
    factor = K * np.mean(squares**2) / ((K + 2) * np.mean(squares) ** 2)
    result = PseudoGaussianTest(direction=NEAR, constraint="block").fit(X).test()
    close(result.statistic, N * r_squared / factor)


# A share.


def share_weights(q, proportion):
    """Return the null spectrum, and the weights of S's diagonal in z / √n."""
    first, rest = np.split(direct.eigen(FIT.tyler)[0], [q])
    null = np.r_[proportion * first / first.sum(), (1 - proportion) * rest / rest.sum()]
    weights = ((np.arange(K) < q) - proportion) * null
    return null, weights / np.sqrt(2 * weights @ weights)


def share_terms(q, proportion):
    null, weights = share_weights(q, proportion)
    terms = direct.terms(FIT.centred, direct.eigen(FIT.tyler)[1] * np.sqrt(null))
    return np.einsum("ijj,j->i", terms, weights)


def share_shift(values, q, proportion, v):
    spread = np.sqrt(2 * ((((np.arange(K) < q) - proportion) * values) ** 2).sum())
    return sum(direct.repulsion(values, j, q, v) for j in range(q)) / (np.sqrt(v) * spread)


def centred_share_statistic(q, proportion):
    shift = share_shift(direct.eigen(FIT.tyler)[0], q, proportion, (K + 2) / (K * N))
    return np.sqrt(N) * share_terms(q, proportion).mean() - shift


@pytest.mark.parametrize(("q", "proportion"), [(1, 0.5), (2, 0.82)])
def test_share_statistic_and_its_sandwich_from_the_rows_terms(q, proportion):
    terms = share_terms(q, proportion)
    test = RankEigenvalueTest(q, proportion).fit(X)
    close(test.test().statistic, np.sqrt(N) * terms.mean())
    z = centred_share_statistic(q, proportion)
    found = [test.test(alternative=side).pvalue for side in ("greater", "less", "two-sided")]
    close(found, [stats.norm.sf(z), stats.norm.cdf(z), 2 * stats.norm.sf(abs(z))])
    sandwich = RankEigenvalueTest(q, proportion, calibration="sandwich").fit(X).test()
    close(sandwich.statistic, terms.mean() / stats.sem(terms, ddof=0))


def test_share_shift_keeps_a_gap_as_large_as_its_noise():
    values, v = np.array([9, 3.1, 3, 1]), (K + 2) / (K * N)
    result = RankEigenvalueTest(2, 0.7).fit(with_tyler_spectrum(values)).test()
    close(result.null_shift, share_shift(values, 2, 0.7, v))


@pytest.mark.parametrize(("pvalue", "warns"), [(0.051, True), (0.049, False)])
def test_four_eigenvalues_count_as_tied_unless_walds_test_parts_them(pvalue, warns):
    offsets = direct.unit([3, 1, -1, -3]) * np.sqrt(
        2 * (K + 2) / (K * N) * stats.chi2.isf(pvalue, 9)
    )
    interval = RankEigenvalueTest(2).fit(with_tyler_spectrum(1 + offsets)).confidence_interval()
    assert any("cuts through" in message for message in interval.warnings) == warns


def test_share_shift_of_the_covariance_is_its_second_order_bias():
    S = np.cov(X.T)
    bias = direct.bias_of(lambda V: direct.eigen(V)[0][0], S)
    spread = np.sqrt(direct.variance_of(lambda V: direct.eigen(V)[0][0] - 0.6 * np.trace(V), S))
    result = PseudoGaussianTest("eigenvalue", proportion=0.6, kurtosis=0.5).fit(X).test()
    close(result.null_shift, np.sqrt(1.5 / N) * bias / spread)


def test_share_interval_ends_where_the_centred_statistic_meets_the_normal_quantiles():
    interval = RankEigenvalueTest(2).fit(X).confidence_interval(0.9)
    # The statistic jumps where two ranks swap, so look for its crossing and not for its value.
    for found, tail in [(interval.low, 0.05), (interval.estimate, 0.5), (interval.high, 0.95)]:
        before, after = (centred_share_statistic(2, found + step) for step in (-1e-6, 1e-6))
        assert before > stats.norm.isf(tail) > after


@pytest.mark.parametrize(("q", "proportion"), [(1, 0.55), (2, 0.82)])
def test_standardized_share_is_walds_test_of_the_logit_less_its_second_order_bias(q, proportion):
    odds, error = direct.corrected_log_odds(FIT.one_step, q, FIT.effective_n, standardize=True)
    raw = direct.log_odds(direct.correlation(FIT.one_step), q)
    result = RankEigenvalueTest(q, proportion, standardize=True).fit(X).test()
    close(result.statistic, (raw - logit(proportion)) / error)
    close(result.null_shift, (raw - odds) / error)
    close(result.estimate, expit(odds))


# Equal eigenvalues.


@pytest.mark.parametrize("q", [0, 1, 2])
def test_sphericity_is_the_norm_of_the_traceless_block(q):
    values, axes = direct.eigen(FIT.tyler)
    ratio, m = values[q] / values[-1], K - q
    values[q:] = values[q:].mean()
    S = direct.terms(FIT.centred, axes * np.sqrt(values)).mean(0)[q:, q:]
    expected, df = N / 2 * ((S**2).sum() - np.trace(S) ** 2 / m), m * (m + 1) // 2 - 1
    result = RankSphericityTest(q).fit(X).test()
    close([result.statistic, result.df, result.estimate], [expected, df, ratio])
    close(result.pvalue, stats.chi2.sf(expected, df))


@pytest.mark.parametrize("q", [0, 1, 2])
def test_standardized_sphericity_has_the_two_moments_of_the_delta_method(q):
    values, axes = direct.eigen(direct.correlation(FIT.one_step))
    norm = ((values[q:] - values[q:].mean()) ** 2).sum()
    covariance = direct.correlation_block_covariance(values, axes, slice(q, K))
    scale, df = direct.scaled_chi2(covariance / FIT.effective_n)
    result = RankSphericityTest(q, standardize=True).fit(X).test()
    close([result.statistic, result.df], [norm / scale, df])


# Groups.


def pooled(fits, j=0):
    return direct.pooled_axis([fit.one_step for fit in fits], [fit.effective_n for fit in fits], j)


@pytest.mark.parametrize("j", [0, 1])
def test_common_axis_adds_the_groups_statistics_at_the_least_noncentrality(j):
    b = pooled(GROUP_FITS, j)
    result = RankCommonAxisTest(j).fit(*stacked(GROUPS)).test()
    expected = sum(direct.axis_statistic(fit, b) for fit in GROUP_FITS)
    close(result.estimate, b * np.sign(b @ result.estimate))
    close([result.statistic, result.df], [expected, 2 * (K - 1)])
    close(result.pvalue, stats.chi2.sf(expected, 2 * (K - 1)))


def test_common_axis_weights_each_groups_order_check_by_ten_times_the_groups():
    swapped = sample(150, shape(4, 9, 2, 1), seed=4)
    fits = [*GROUP_FITS[:2], direct.fit(swapped)]
    result = RankCommonAxisTest().fit(*stacked([*GROUPS[:2], swapped])).test()
    close(result.pvalue, 30 * min(direct.order_pvalue(fit, pooled(fits)) for fit in fits))


@either_scale
def test_common_share_is_cochrans_q_of_the_corrected_logits(standardize):
    odds, errors = np.transpose(
        [direct.corrected_log_odds(f.one_step, 1, f.effective_n, standardize) for f in GROUP_FITS]
    )
    expected = (((odds - np.average(odds, weights=errors**-2)) / errors) ** 2).sum()
    result = RankCommonShareTest(standardize=standardize).fit(*stacked(GROUPS)).test()
    close([result.statistic, result.pvalue], [expected, stats.chi2.sf(expected, 2)])
    close(result.estimate, expit(odds))
    (shown,) = result.diagnostics._intervals  # a summary rounds them
    close([shown.low, shown.high], expit(stats.norm.interval(0.95, odds, errors)))


# The check of ellipticity.


def test_variance_ratio_is_the_mean_square_of_the_terms_over_its_limit():
    values, axes = direct.eigen(FIT.tyler)
    terms = direct.terms(FIT.centred, axes * np.sqrt(values))
    # In the limit an entry off the diagonal has variance 1, and the five free ones of a block 2.
    expected = [
        (RankEigenvectorTest(component=1), np.mean(terms[:, 1, [0, 2, 3]] ** 2)),
        (RankEigenvectorTest(AXES.T[:2]), np.mean(terms[:, :2, 2:] ** 2)),
        (
            RankEigenvalueTest(2, 0.8),
            np.mean(np.einsum("ijj,j->i", terms, share_weights(2, 0.8)[1]) ** 2),
        ),
        (
            RankSphericityTest(1),
            np.mean([(direct.traceless(term[1:, 1:]) ** 2).sum() for term in terms]) / (2 * 5),
        ),
    ]
    for test, ratio in expected:
        close(test.fit(X).test().diagnostics.variance_ratio, ratio)


@pytest.mark.parametrize(
    "test", [RankEigenvectorTest(), RankEigenvalueTest(1, 0.6), RankSphericityTest(1)], ids=repr
)
def test_energy_has_its_stated_moments_under_uniform_signs(test):
    # Squared uniform signs have a Dirichlet law.
    squares = np.random.default_rng(0).dirichlet(np.full(K, 0.5), 200_000).T[None]
    spectrum = test.fit(X)._model.fitted.signs[0].shape.spectrum
    (energy,), variance = question_of(test)[0].statistics.energy(squares, spectrum)
    for draws, mean in [(energy, 1), ((energy - 1) ** 2, variance)]:
        assert abs(draws.mean() - mean) <= 3.5 * stats.sem(draws)


def test_z_score_of_the_variance_ratio_is_conditional_on_the_weights():
    values, axes = direct.eigen(FIT.tyler)
    u, distances = direct.signs_and_distances(FIT.centred, axes * np.sqrt(values))
    t, weights, law = u[:, 0] ** 2, direct.scores(distances, K) ** 2, stats.beta(1 / 2, (K - 1) / 2)
    mean = law.moment(1) - law.moment(2)
    variance = law.moment(2) - 2 * law.moment(3) + law.moment(4) - mean**2
    expected = weights @ (t * (1 - t) - mean) / np.sqrt(variance * weights @ weights)
    test = RankEigenvectorTest().fit(X)
    close(
        variance_ratio(question_of(test)[0].statistics.energy, test._model.fitted.signs[0])[1],
        expected,
    )


# Noncentrality and power.


def axis_noncentrality(V, direction, effective_n):
    values, axes = direct.eigen(V)
    weights = (values[0] - values) ** 2 / (values[0] * values)
    return effective_n * weights @ (axes.T @ direction) ** 2


def axis_power(V, direction, effective_n):
    """The statistic at the true shape gives the shift. A crossed pair adds a one-sided test."""
    values, axes = direct.block_constrained(V, direction)
    shift = effective_n * ((axes[:, 1:].T @ V @ direction) ** 2 / (values[0] * values[1:])).sum()
    missed = 1 - chi2_power(shift, K - 1)
    if values[1] > values[0]:
        shift = effective_n * ((values[1] - values[0]) / (values[1] + values[0])) ** 2
        missed *= 1 - chi2_power(shift, 1, alpha=2 * 0.05 / 10)
    return 1 - missed


def test_noncentralities_are_the_papers_at_the_fitted_shape():
    found = RankEigenvectorTest(NEAR).fit(X).test().diagnostics.noncentrality
    close(found, axis_noncentrality(FIT.tyler, NEAR, FIT.effective_n))

    def excess(V):
        return direct.eigen(V)[0][0] - 0.5 * np.trace(V)

    found = RankEigenvalueTest(1, 0.5).fit(X).test().diagnostics.noncentrality
    close(
        found, excess(FIT.tyler) / np.sqrt(direct.variance_of(excess, FIT.tyler) / FIT.effective_n)
    )


@pytest.mark.parametrize(("degrees", "n"), [(8, N), (8, 3 * N), (80, N // 4)])
def test_axis_power_is_a_noncentral_chi2_tail(degrees, n):
    axes, angle = direct.eigen(FIT.tyler)[1], np.radians(degrees)
    direction = np.cos(angle) * axes[:, 0] + np.sin(angle) * axes[:, 1]
    found = RankEigenvectorTest().fit(X).test().power(degrees, n)
    close(found, axis_power(FIT.tyler, direction, n * FIT.efficacy))


def test_planned_power_takes_its_efficacy_from_the_integral_of_the_scores():
    def product(u):  # Wilcoxon's score, and the one that is optimal for t5
        return 2 * K * u * (K + 5) * stats.beta.ppf(u, K / 2, 5 / 2)

    efficacy = integrate.quad(product, 0, 1)[0] ** 2 / (K * (K + 2) * 4 * K**2 / 3)
    V, test = shape(12, 5, 2, 1), RankEigenvectorTest(NEAR, score_function="wilcoxon")
    close(asymptotic_power(test, V, 150, "t5"), axis_power(V, NEAR, 150 * efficacy))


@either_scale
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_share_power_is_a_normal_tail_on_the_logit_scale(alternative, standardize):
    V = FIT.one_step if standardize else FIT.tyler
    error = direct.corrected_log_odds(V, 2, FIT.effective_n, standardize)[1]
    drift = abs(logit(0.79 if alternative == "less" else 0.81) - logit(0.8)) / error
    expected = stats.norm.sf(stats.norm.isf(0.05) - drift)
    if alternative == "two-sided":
        expected = chi2_power(drift**2, 1)
    test = RankEigenvalueTest(2, 0.8, alternative=alternative, standardize=standardize)
    result = test.fit(X).test()
    close(result.power(0.01), expected)
    close(result.power(result.diagnostics.detectable_effect), 0.8)


def test_sphericity_power_is_a_noncentral_chi2_tail():
    values = np.array([1.3, 1, 1])
    shift = FIT.effective_n / 2 * ((values / values.mean() - 1) ** 2).sum()
    close(RankSphericityTest(1).fit(X).test().power(0.3), chi2_power(shift, 5))


def test_standardized_sphericity_power_keeps_the_trace():
    values, axes = direct.eigen(direct.correlation(FIT.one_step))
    covariance = direct.correlation_block_covariance(values, axes, slice(1, K))
    scale, df = direct.scaled_chi2(covariance / FIT.effective_n)
    moved = np.array([1.3, 1, 1]) / 3.3 * values[1:].sum()
    found = RankSphericityTest(1, standardize=True).fit(X).test().power(0.3)
    close(found, chi2_power(((moved - moved.mean()) ** 2).sum() / scale, df))


def test_common_axis_power_is_that_of_the_least_total_noncentrality():
    n, angle = 10**6, np.radians(0.15)
    spectra = [direct.eigen(fit.tyler)[0] for fit in GROUP_FITS]
    sizes = np.array([fit.effective_n for fit in GROUP_FITS]) * n / sum(map(len, GROUPS))
    sharpness = [axis_noncentrality(np.diag(s), np.eye(K)[1], 1) for s in spectra] * sizes
    turns = angle * (sharpness == sharpness.min())
    shift = optimize.minimize_scalar(lambda t: sharpness @ np.sin(turns - t * angle) ** 2).fun
    found = RankCommonAxisTest().fit(*stacked(GROUPS)).test().power(0.15, n)
    # The two agree but for terms of the relative size of the squared angle.
    assert found == pytest.approx(chi2_power(shift, 2 * (K - 1)), rel=2 * angle**2)


def test_common_share_power_is_that_of_cochrans_q():
    odds = np.array([direct.log_odds(fit.tyler, 1) for fit in GROUP_FITS])
    errors = [direct.corrected_log_odds(fit.tyler, 1, fit.effective_n)[1] for fit in GROUP_FITS]
    weights = np.array(errors) ** -2

    def cochran(odds):
        return weights @ (odds - np.average(odds, weights=weights)) ** 2

    shares = expit(np.average(odds, weights=weights)) + 0.08 * (weights == weights.min())
    result = RankCommonShareTest().fit(*stacked(GROUPS)).test()
    close(result.diagnostics.noncentrality, cochran(odds))
    close(result.power(0.08), chi2_power(cochran(logit(shares)), 2))
