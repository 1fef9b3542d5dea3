import os

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from rankpca_sk import RankPCAWarning

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def every_warning_is_short(monkeypatch):
    """Count the words of each warning that any test draws, the rare kinds among them."""
    said = []
    monkeypatch.setattr(RankPCAWarning, "__init__", said.append)
    yield
    assert not [text for text in said if len(text.split()) > 45]


@pytest.fixture(autouse=True, scope="session")
def one_thread_for_each_worker():
    """The workers of pytest-xdist fill the cores, and BLAS's threads would only spin."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield
