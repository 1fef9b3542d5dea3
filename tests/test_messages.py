"""Every warning has a code, under which the manual lists it."""

import ast
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from common import sample

import rankpca_sk
from rankpca_sk import RankCommonAxisTest, RankEigenvectorTest, RankPCA, RankPCAWarning


def codes_in_the_source():
    for path in Path(rankpca_sk.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_message = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Message"
            if is_message and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value


def test_the_manual_lists_every_code_once():
    page = (Path(__file__).parents[1] / "docs" / "warnings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted({*codes_in_the_source(), "earlier-release"})


def test_a_warning_that_is_raised_or_pickled_has_its_code():
    with warnings.catch_warnings(), pytest.raises(RankPCAWarning) as caught:
        warnings.simplefilter("error")
        RankEigenvectorTest().fit(sample(15))
    assert caught.value.code == pickle.loads(pickle.dumps(caught.value)).code == "few-rows"


def test_groups_share_one_warning_with_its_code():
    with pytest.warns(RankPCAWarning, match="In group 0.*Likewise in group 1") as caught:
        RankCommonAxisTest().fit(sample(30), np.arange(30) % 2)
    assert [warning.message.code for warning in caught] == ["few-rows"]


def test_a_warning_that_was_held_back_keeps_its_code_in_a_stored_fit():
    series = sample(400, (10, 4, 1), "normal")
    for t in range(1, len(series)):
        series[t] += 0.8 * series[t - 1]
    pca = pickle.loads(pickle.dumps(RankPCA(1).fit(series)))
    with pytest.warns(RankPCAWarning) as caught:
        pca.confidence_interval()
    assert "dependent-rows" in [warning.message.code for warning in caught]
