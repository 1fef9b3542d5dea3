"""A common subspace, the comparison of pairs, and groups that could hide a difference."""

import pickle
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from common import DATA, assert_rate, quiet
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from rankpca_sk import RankCommonAxisTest, RankCommonShareTest, RankPCAWarning
from rankpca_sk._calibration.folds import _deal_clusters
from rankpca_sk._calibration.jackknife import Jackknife
from rankpca_sk._estimators.base import question_of
from rankpca_sk._hypotheses.holm import holm, single_level
from rankpca_sk._hypotheses.limits import ChiSquare, Statistic
from rankpca_sk.datasets import make_elliptical


def draw(rng, n, values):
    return rng.normal(size=(n, len(values))) * np.sqrt(values)


def turn(X, degrees, axis=0, toward=1):
    generator = np.zeros((X.shape[1], X.shape[1]))
    generator[axis, toward] = np.radians(degrees)
    return X @ linalg.expm(generator - generator.T)


def stacked(*groups):
    return np.vstack(groups), np.repeat(list("abcde"[: len(groups)]), [len(X) for X in groups])


def shared_plane(seed=0, n=150, p=4, degrees=0):
    """Return groups whose first two axes span one plane, with a tie in it for the second."""
    rng, noise = np.random.default_rng(seed), np.linspace(1, 0.5, p - 2) * 4 / p
    first = turn(draw(rng, n, [20, 6, *noise]), 40)
    return stacked(turn(first, degrees, 1, 2), draw(rng, n, [9, 9, *noise[::-1]]))


def wide_beside_noise():
    rng = np.random.default_rng(0)
    first, second, noise = (draw(rng, 16, [top] + [1] * 29) for top in (60, 60, 1))
    return stacked(first, turn(second, 45), noise)


def test_a_common_subspace_holds_its_level_and_its_intervals_cover():
    pvalues, covered = [], []
    for seed in range(40):
        test = RankCommonAxisTest(n_components=2, calibration="jackknife")
        pvalues.append(test.fit(*shared_plane(seed, 80)).test().pvalue)
        low, high = test.confidence_interval()
        covered.append(np.mean((low[:, 2:] <= 0) & (high[:, 2:] >= 0)))
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert_rate(np.mean(covered), 0.95, 40 * 4)  # each group's four loadings count as two


@pytest.mark.parametrize(
    ("n", "p", "options", "clusters"),
    [
        (150, 4, {}, None),
        (150, 4, {}, np.arange(300) % 50),
        (150, 4, {"calibration": "block-jackknife"}, None),
        (20, 30, {}, None),
    ],
)
def test_a_turn_out_of_the_span_is_found_and_one_within_it_is_not(n, p, options, clusters):
    test = RankCommonAxisTest(n_components=2, **options)
    assert test.fit(*shared_plane(0, n, p), clusters=clusters).test().pvalue > 0.01
    assert test.fit(*shared_plane(0, n, p, 50), clusters=clusters).test().pvalue < 0.001


@quiet
@pytest.mark.parametrize("scatter", ["signed-rank", "pairwise", "covariance"])
def test_a_subspace_takes_every_scatter_with_missing_cells_and_weights(scatter):
    rng = np.random.default_rng(0)
    weights, gaps = rng.uniform(1, 2, 200), rng.random((200, 4)) < 0.03
    for degrees in (0, 50):
        X, y = shared_plane(0, 100, 4, degrees)
        test = RankCommonAxisTest(n_components=2, scatter=scatter, nan_policy="keep")
        test.fit(np.where(gaps, np.nan, X), y, sample_weight=weights)
        assert test.compare_pairs(0.01)["a", "b"].reject == (degrees > 0)


@quiet
def test_it_does_not_matter_which_wide_group_has_the_missing_cells():
    X, y = shared_plane(0, 16, 30, 10)
    X[16:][np.random.default_rng(0).random((16, 30)) < 0.2] = np.nan
    test = RankCommonAxisTest(nan_policy="keep")
    first, second = (test.fit(X, y == label).test().pvalue for label in "ab")
    assert first == pytest.approx(second)


def test_a_standardized_subspace_ignores_each_groups_units():
    rng = np.random.default_rng(0)
    loadings = np.kron(np.eye(2), np.ones(3))
    X, y = rng.normal(size=(200, 2)) @ loadings + rng.normal(size=(200, 6)), np.arange(200) % 2
    test = RankCommonAxisTest(n_components=2, standardize=True)
    pvalue = test.fit(X, y).test().pvalue
    assert pvalue > 0.01
    X[y == 1] *= np.arange(1, 7)
    assert test.fit(X, y).test().pvalue == pytest.approx(pvalue, rel=1e-3)


@pytest.mark.parametrize(("n", "p"), [(150, 4), (20, 30)])
def test_a_subspace_follows_a_rotation_of_the_columns_and_ignores_the_groups_order(n, p):
    X, y = shared_plane(1, n, p, 10)
    rotation = stats.ortho_group.rvs(p, random_state=0)
    result = RankCommonAxisTest(n_components=2).fit(X, y).test()
    turned = RankCommonAxisTest(n_components=2).fit(X @ rotation, y == "a").test()
    assert turned.statistic == pytest.approx(result.statistic, rel=1e-3)
    assert_allclose(np.abs(turned.estimate), np.abs(result.estimate @ rotation), atol=1e-4)


def test_a_subspace_gives_the_same_test_as_the_one_axis_that_it_leaves_out():
    test = RankCommonAxisTest(calibration="jackknife").fit(*shared_plane(0, 300, 3, 5))
    plane, normal = test.test(n_components=2), test.test(component=2)
    # The two residuals are equal in the full fit, and in the refits to first order.
    assert plane.statistic == pytest.approx(normal.statistic, rel=300**-0.5)
    assert_allclose(plane.estimate @ normal.estimate, 0, atol=1e-3)
    assert plane.power(10) == pytest.approx(normal.power(10), abs=0.02)


def test_the_order_check_sees_axes_that_changed_places():
    rng = np.random.default_rng(0)
    X, y = stacked(draw(rng, 150, [20, 6, 1, 0.5]), draw(rng, 150, [20, 1, 6, 0.5]))
    test = RankCommonAxisTest(n_components=2).fit(X, y)
    assert test.test().reject and not test.test(check_order=False).reject


def test_what_a_result_and_an_interval_say_of_a_subspace():
    X, y = shared_plane(degrees=20)
    test = RankCommonAxisTest(n_components=2).fit(X, y)
    result, interval = test.test(), test.confidence_interval()
    assert result == RankCommonAxisTest().fit(X, y).test(n_components=2)
    assert result.calibration == "jackknife" and not result.warnings + interval.warnings
    assert "span of the first and second" in result.null_hypothesis
    assert "subspaces" in result.summary()
    assert_allclose(result.estimate @ result.estimate.T, np.eye(2), atol=1e-12)
    assert interval.labels == tuple(f"Group {g}, component {j}" for g in "ab" for j in (0, 1))
    first, second = interval.estimate.reshape(2, 2, 4)
    assert result.angle == pytest.approx(np.degrees(linalg.subspace_angles(first.T, second.T)[0]))
    for axes in (first, second):  # the nearest basis has a symmetric, positive overlap
        overlap = axes @ result.estimate.T
        assert_allclose(overlap, overlap.T, atol=1e-12)
        assert np.linalg.eigvalsh(overlap).min() > 0.9
    assert pickle.loads(pickle.dumps(result)).power(10) == result.power(10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 0}, "at least 1"),
        ({"n_components": 4}, "some but not all"),
        ({"n_components": 2, "component": -1}, "some but not all"),
        ({"n_components": 2, "calibration": "asymptotic"}, "Use calibration='jackknife'"),
        ({"combine": "sum"}, "combine must be"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RankCommonAxisTest(**options).fit(*shared_plane())


def test_holm_agrees_with_a_case_worked_by_hand():
    pvalues = {(0, 1): 0.04, (0, 2): 0.005, (0, 3): 0.03, (1, 2): 0.01}
    adjusted = holm(
        {key: Statistic(stats.chi2.isf([p], 1), ChiSquare(1)) for key, p in pvalues.items()}
    ).values()
    assert_allclose([pair.pvalue[0] for pair in adjusted], [0.06, 0.02, 0.06, 0.03])
    assert_allclose([single_level(pair, 0.05) for pair in adjusted], 0.05 / np.array([2, 4, 2, 3]))


@quiet
@pytest.mark.parametrize("kind", [RankCommonAxisTest, RankCommonShareTest])
@pytest.mark.parametrize("calibration", ["asymptotic", "jackknife"])
def test_pairs_are_the_tests_of_two_groups_with_holms_correction(kind, calibration):
    rng = np.random.default_rng(0)
    X, y = stacked(*(turn(draw(rng, 100, [6 + 3 * g, 2, 1]), 9 * g) for g in range(4)))
    test = kind(calibration=calibration).fit(X, y)
    pairs = test.compare_pairs()
    assert list(pairs) == list(combinations("abcd", 2))
    for pair in ("a", "d"), ("b", "c"):
        rows = np.isin(y, pair)
        alone = kind(calibration=calibration).fit(X[rows], y[rows]).test()
        assert pairs[pair].diagnostics.unadjusted_pvalue == pytest.approx(alone.pvalue)
        assert_allclose(pairs[pair].estimate, alone.estimate)
        assert (pairs[pair].n_samples, pairs[pair].null_hypothesis) == (200, alone.null_hypothesis)
    least = min(pairs.values(), key=lambda result: result.pvalue)
    assert least.pvalue == pytest.approx(6 * least.diagnostics.unadjusted_pvalue)
    assert "Holm" in least.notes[0] and "with Holm's correction)" in least.summary()
    for alpha in (0.01, 0.2, 0.6):
        for result in test.compare_pairs(alpha).values():
            assert result.reject == (result.pvalue <= alpha)
            assert result.reject == (result.statistic >= result.critical_value)


def test_pairs_refit_nothing_and_survive_a_pickle(monkeypatch):
    test = RankCommonAxisTest().fit(*wide_beside_noise())
    pvalues = [
        result.pvalue for result in pickle.loads(pickle.dumps(test)).compare_pairs().values()
    ]
    test.test()
    monkeypatch.delattr(Jackknife, "_tasks")
    assert_allclose([result.pvalue for result in test.compare_pairs().values()], pvalues)


def test_a_bootstrap_too_small_for_the_correction_warns_once():
    X, _ = shared_plane()
    test = RankCommonAxisTest(calibration="bootstrap", n_resamples=39, random_state=0)
    with pytest.warns(RankPCAWarning, match="cannot reject at the level 0.01666") as caught:
        test.fit(X[:150], np.arange(150) % 3).compare_pairs()
    assert len(caught) == 1


def test_a_rejection_that_may_rest_on_a_tie_at_the_edge_draws_a_warning():
    rng = np.random.default_rng(0)
    values = [60, 50] + [1] * 28
    X, y = stacked(draw(rng, 16, values), draw(rng, 16, values))
    test = RankCommonAxisTest().fit(X, y)
    with pytest.warns(RankPCAWarning, match="subspace holds both"):
        assert test.test(alpha=0.999).reject
    assert not test.test(n_components=2).warnings


def test_a_wide_group_of_noise_hides_nothing():
    X, y = wide_beside_noise()
    test = RankCommonAxisTest().fit(X, y)
    result, two = test.test(), RankCommonAxisTest().fit(X[:32], y[:32]).test()
    assert result.pvalue == pytest.approx(3 * two.pvalue) and result.pvalue < 1e-3
    assert "'a' and 'b', with Holm's correction for 3 pairs" in result.notes[0]
    with pytest.warns(RankPCAWarning, match="group 'c' hides"):
        assert not test.test(combine="joint").reject


@quiet
def test_a_fit_stored_in_format_2_keeps_its_joint_test_until_it_is_fitted_again():
    records, _ = pickle.loads((DATA / "format_2.pickle").read_bytes())
    fits = [record["fit"] for record in records if hasattr(record["fit"], "compare_pairs")]
    assert {type(fit) for fit in fits} == {RankCommonAxisTest, RankCommonShareTest}
    for fit in fits:
        assert question_of(pickle.loads(pickle.dumps(fit)))[0].always_joint
        assert fit.compare_pairs()["u", "v"].pvalue == fit.test().pvalue
        assert not question_of(fit.fit(*shared_plane()))[0].always_joint


@pytest.mark.parametrize("kind", [RankCommonAxisTest, RankCommonShareTest])
def test_a_tall_group_of_large_clusters_draws_a_warning_if_it_hides_a_difference(kind):
    rng = np.random.default_rng(0)
    first, second = draw(rng, 400, [5, 1, 1]), turn(draw(rng, 400, [10, 1, 1]), 12)
    third = np.repeat(turn(draw(rng, 20, [7, 1, 1]), 6), 40, axis=0) + draw(rng, 800, [0.01] * 3)
    clusters = np.r_[np.arange(800), 800 + np.arange(800) // 40]
    test = kind().fit(*stacked(first, second, third), clusters=clusters)
    with pytest.warns(RankPCAWarning, match="group 'c' hides"):
        assert not test.test().reject
    assert test.compare_pairs()["a", "b"].reject


def test_clusters_are_dealt_evenly_in_memory_that_ignores_the_number_of_groups():
    rows = np.arange(1000)
    keys, peaks = np.random.default_rng(0).random((2, len(rows))), []
    for n_groups in (2, 100):
        tracemalloc.start()
        folds = _deal_clusters(np.split(rows // 2, n_groups), keys, False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
    assert_array_equal([np.bincount(of_group) for of_group in folds], 2)


@pytest.mark.filterwarnings("ignore::rankpca_sk.RankPCAWarning")
@pytest.mark.parametrize("n_components", [1, 2])
def test_a_frame_of_loadings_keeps_any_group_name_whole(n_components):
    names = [f"{name}, component {j}" for name in "ab" for j in (0, 1)]
    test = RankCommonAxisTest(n_components=n_components).fit(
        make_elliptical(200, [10, 4, 2, 1], "t5", 0), np.repeat(names, 50)
    )
    frame = test.confidence_interval().to_frame()
    assert list(frame["group"].unique()) == names
    assert ("component" in frame) == (n_components == 2)


@pytest.mark.filterwarnings("ignore::rankpca_sk.RankPCAWarning")
@pytest.mark.parametrize(
    ("calibration", "cluster_size"),
    [("jackknife", None), ("jackknife", 2), ("block-jackknife", None)],
)
def test_a_small_third_group_does_not_change_a_pair(calibration, cluster_size):
    n = 900 if calibration == "block-jackknife" else 50
    X, y = make_elliptical(2 * n + 12, [10, 4, 2], "t5", 0), np.repeat([0, 1, 2], [n, n, 12])
    test = RankCommonShareTest(calibration=calibration, scatter="signed-rank")

    def fitted(rows):
        clusters = cluster_size and np.arange(len(X))[rows] // cluster_size
        return pickle.loads(pickle.dumps(test.fit(X[rows], y[rows], clusters=clusters)))

    pair = fitted(y < 3).compare_pairs()[0, 1]
    assert pair.diagnostics.unadjusted_pvalue == pytest.approx(fitted(y < 2).test().pvalue)


@pytest.mark.filterwarnings("ignore::rankpca_sk.RankPCAWarning")
def test_groups_of_noise_are_not_said_to_agree():
    X = np.random.default_rng(0).normal(size=(20, 50))
    result = RankCommonAxisTest().fit(X, np.arange(20) % 2).test()
    assert not result.reject and "no sign that the groups agree" in result.notes[-1]
