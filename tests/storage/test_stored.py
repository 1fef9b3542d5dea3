"""What users pickled with a release must load, and give the same answers, in every later one."""

import pickle
import pickletools

import numpy as np
import pytest
from common import DATA, VERSICOLOR, quiet
from numpy.testing import assert_allclose
from sklearn.base import clone
from store import ARGUMENTS, TABLES, answers, cases, covariates_for

from rankpca_sk import RankEigenvectorTest, RankPCA

GROUPS = np.arange(50) % 2


@quiet
@pytest.mark.parametrize("path", sorted(DATA.glob("stored_*.pickle")), ids=lambda path: path.stem)
def test_stored_objects_still_answer(path):
    for fit, result in pickle.loads(path.read_bytes()):
        again = clone(fit).fit(VERSICOLOR, GROUPS)
        assert_allclose(fit.location_, again.location_, rtol=1e-6)
        if hasattr(fit, "transform"):
            assert_allclose(fit.transform(VERSICOLOR), again.transform(VERSICOLOR), atol=1e-6)
        if result is not None:
            assert fit.test().pvalue == pytest.approx(result.pvalue, rel=1e-6)
            assert fit.test().power(0.05) == pytest.approx(result.power(0.05), rel=1e-6)
            assert "Verdict" in result.summary()


@quiet
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_each_format_opens_whole(number):
    records, unfitted = pickle.loads((DATA / f"format_{number}.pickle").read_bytes())
    for record in records:
        # A bootstrap's interval is slow, and so is checked only on the fit as it was stored.
        interval = getattr(record["fit"], "calibration", None) != "bootstrap"
        again = pickle.loads(pickle.dumps(record["fit"]))
        for fit, whole in ((record["fit"], True), (again, interval)):
            found = answers(fit, TABLES[record["table"]], whole)
            for name in record["answers"].keys() - (set() if whole else {"interval"}):
                value = record["answers"][name]
                assert_allclose(found[name], value, rtol=1e-5, atol=1e-9, err_msg=f"{fit} {name}")
        if isinstance(fit, RankPCA):
            assert "Component" in fit.summary()
            assert (
                fit.distances(TABLES[record["table"]], **covariates_for(fit)).flagged.mean() < 0.25
            )
        if "result" in record:
            result = pickle.loads(pickle.dumps(record["result"]))
            assert {name: result.to_dict()[name] for name in record["fields"]} == record["fields"]
            assert ", p " in result.report()
            assert "Verdict" in result.summary() and "Verdict" in result._repr_html_()
            if record["power"] is not None:
                assert result.power(0.05) == pytest.approx(record["power"])
        if "interval" in record:
            assert_allclose(list(record["interval"]), record["answers"]["interval"])
            assert "95%" in repr(record["interval"])
    for estimator in unfitted:
        assert estimator.get_params().keys() == type(estimator)().get_params().keys()
        assert estimator.fit(VERSICOLOR, GROUPS).location_.shape[-1] == 4


@quiet
def test_a_pickle_names_no_private_class():
    for estimator, table in cases():
        fit = estimator.fit(TABLES[table], GROUPS, **ARGUMENTS.get(table, {}))
        stored = pickle.dumps([fit, fit.test() if hasattr(fit, "test") else None])
        texts = {text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)}
        private = {text for text in texts if text.startswith("rankpca_sk._")}
        assert private <= {"rankpca_sk._storage.names"}  # a name that is kept for good


def test_an_unpickled_result_is_as_read_only_as_a_new_one():
    result = pickle.loads(pickle.dumps(RankEigenvectorTest().fit(VERSICOLOR).test()))
    with pytest.raises(ValueError, match="read-only"):
        result.estimate[0] = 0
    with pytest.raises(AttributeError, match="read-only"):
        result.diagnostics.angle = 0


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        RankPCA().__setstate__({"_format": 99})
