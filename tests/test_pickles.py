"""A pickle gives the results that it was made with, whatever a later search would find."""

import datetime
import decimal
import gzip
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mixtura as mx
from mixtura._base.moved import MOVED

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


@pytest.fixture(scope="module")
def flat():
    """One of each kind of object, from when the modules lay at the top of the package."""
    path = Path(__file__).parent / "pickles" / "flat-modules.pickle.gz"
    return pickle.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("name", ["fit", "at", "censored", "binned", "scipy", "rebmix", "streamed"])
def test_fits_that_name_moved_modules_open_whole(flat, name):
    fit, loglik = flat[name]
    assert fit.loglik == loglik and "component" in str(fit)
    assert fit.at(fit.k + 1).k == fit.k + 1


def test_other_objects_that_name_moved_modules_open_whole(flat):
    lakes = mx.datasets.load("acidity")[::4]
    assert flat["functions"] == [mx.fit, mx.load, mx.read, mx.bin, mx.split, mx.lrt]
    assert flat["family"] == mx.Family("binomial", trials=4) and flat["sketch"].n == len(lakes)
    assert np.mean(flat["classifier"].predict(lakes) == (lakes[:, 0] > 5).to_numpy()) > 0.9
    assert flat["groups"].summary()["g"].to_list() == ["a", "b"]
    assert len(flat["clustering"].labels) == len(lakes)
    for name, text in flat["shown"].items():
        assert str(flat[name]).splitlines()[0] == text


def test_every_moved_name_leads_somewhere():
    for old, new in MOVED.items():
        module = __import__(f"mixtura.{new}", fromlist=["_"])
        assert hasattr(module, old.partition(":")[2] or "__name__")


@pytest.mark.parametrize(
    "key",
    [
        pl.Series(["b", None]),
        pl.Series([1, 2], dtype=pl.UInt8),
        pl.Series(["low", "high"], dtype=pl.Enum(["low", "mid", "high"])),
        pl.Series(["b", "a"], dtype=pl.Categorical),
        pl.Series([datetime.date(2020, 1, 1), None]),
        pl.Series([datetime.time(1), datetime.time(2)]),
        pl.Series([1001, 2002]).cast(pl.Datetime("ns", "Europe/Paris")),
        pl.Series([1, 2]).cast(pl.Duration("ms")),
        pl.Series([decimal.Decimal("1.50"), decimal.Decimal("2.25")]),
    ],
    ids=lambda key: str(key.dtype.base_type()),
)
def test_a_pickle_of_groups_holds_plain_values(key):
    fits = mx.fit_groups(pl.DataFrame({"g": key.gather([0, 1] * 10), "x": range(20)}), "g", k=1)
    stored = pickle.dumps(fits)
    assert b"polars" not in stored
    table = pickle.loads(stored).table()
    assert table.equals(fits.table()) and table.schema == fits.table().schema
