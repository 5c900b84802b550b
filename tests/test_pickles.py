"""A pickle gives the results that it was made with, whatever a later search would find."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import mixtura as mx

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

# What the first release gave for this pickle. Its floor held the first spread at 0.8.
ERRORS = [0.0705324006, 0.1341791631, 0.0146702181, 0.2099047062, 0.1667373072, 0.1126910155]
ICL = 473.2021813499159


@pytest.fixture
def first():
    path = Path(__file__).parent / "pickles" / "first-release-bootstrap.pickle"
    return pickle.loads(path.read_bytes())


def test_a_fit_of_the_first_release_keeps_its_model(first):
    fit = first.fit
    assert mx.fit(np.column_stack(fit._data.source.columns), k=2).loglik > fit.loglik + 0.1
    assert fit.criterion("icl") == pytest.approx(ICL, rel=1e-12)
    means = fit.intervals().filter(parameter="mean")["estimate"]
    np.testing.assert_array_equal(means, fit.mixture.means.ravel())


def test_a_bootstrap_of_the_first_release_keeps_its_table(first):
    np.testing.assert_allclose(first.table()["se"][:6], ERRORS, atol=1e-9)
    assert pickle.loads(pickle.dumps(first)).table().equals(first.table())


@pytest.mark.parametrize("reselect", [False, True])
def test_a_bootstrap_is_kept_and_not_run_again(reselect, monkeypatch):
    one = mx.bootstrap(mx.fit(mx.datasets.load("acidity")), 20, reselect=reselect)
    stored = pickle.dumps(one)
    monkeypatch.delattr(mx.Bootstrap, "_resample")
    other = pickle.loads(stored)
    assert other.table(0.8).equals(one.table(0.8)) and other.samples.equals(one.samples)
    assert other.band([4, 6]).equals(one.band([4, 6])) and str(other) == str(one)
