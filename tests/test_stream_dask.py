import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import mixtura as mx
from stream_support import gaussians, loglik, two_normals

X = np.sort(two_normals(120_000))
CHUNKS = ((50_000, 0, 20_000, 1, *[5_000] * 9, 4_999, 0),)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # Even without a dashboard the scheduler takes a port, which is otherwise always the same.
    options |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
        # Lets a killed worker be replaced before the cluster closes.
        client.wait_for_workers(options["n_workers"], timeout=120)


@pytest.fixture
def on_cluster(client):
    # Not through dask.config: that is pickled for a replacement worker, and a client cannot be.
    with client.as_current():
        yield


@pytest.fixture(scope="module")
def local_fit():
    with dask.config.set(scheduler="synchronous"):
        return mx.fit(da.from_array(X, chunks=CHUNKS))


def test_a_cluster_gives_the_same_exact_fit(on_cluster, local_fit):
    fit = mx.fit(da.from_array(X, chunks=CHUNKS))
    assert fit.mixture == local_fit.mixture and fit.loglik == local_fit.loglik
    assert fit.k == 2 and fit.loglik == pytest.approx(loglik(fit.mixture, X), rel=1e-12)
    assert fit.loglik == pytest.approx(mx.fit(X).loglik, abs=0.01)


def test_a_bad_value_raises_as_in_memory(on_cluster):
    x = np.exp(X)
    x[[110_000, 119_000]] = -1, -2
    with pytest.raises(mx.DataError) as whole:
        mx.fit(x, "weibull")
    with pytest.raises(mx.DataError, match="^row 110000") as parted:
        mx.fit(da.from_array(x, chunks=CHUNKS), "weibull")
    assert str(parted.value) == str(whole.value)


def test_a_killed_worker_changes_nothing(on_cluster, local_fit, tmp_path):
    armed = tmp_path / "armed"

    def die_once(block):
        try:
            armed.unlink()
        except FileNotFoundError:
            return block
        os.kill(os.getpid(), signal.SIGKILL)

    passes = []

    def after_the_first_pass(done, planned):
        passes.append(done)
        if len(passes) == 1:
            armed.touch()

    data = da.from_array(X, chunks=CHUNKS).map_blocks(die_once, meta=X[:0])
    fit = mx.fit(data, progress=after_the_first_pass)
    assert passes and not armed.exists()
    assert fit.mixture == local_fit.mixture and fit.loglik == local_fit.loglik


def test_rows_do_not_travel():
    sizes = []

    def measure(key, result, *_):
        if str(key).startswith("mixtura-"):
            sizes.append(len(pickle.dumps(result)))

    with dask.callbacks.Callback(posttask=measure):
        mx.fit(da.from_array(two_normals(1_000_000), chunks=500_000), k=2)
    assert 100_000 < max(sizes) < 400_000 and sizes[-1] < 1000


@pytest.fixture(scope="module")
def table():
    rows = gaussians(60_000, 2)
    kind = np.where(rows[:, 0] > 4, "high", "low")
    return pd.DataFrame({"kind": kind, "a": rows[:, 0], "b": rows[:, 1], "w": 2})


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["b", "a"], "weights": "w"},
        {"family": {"kind": "categorical", "b": "normal"}},
    ],
    ids=str,
)
def test_data_frames(table, options):
    frame = dd.from_pandas(table, npartitions=4)
    first_emptied = frame.map_partitions(lambda part: part[part.index >= 15_000])
    fit = mx.fit(first_emptied, k=3, **options)
    whole = mx.fit(table[15_000:], k=3, **options)
    assert fit.mixture.columns == whole.mixture.columns
    assert fit.loglik == pytest.approx(whole.loglik, abs=0.01)


def test_other_shapes(table):
    rows = table[["a", "b"]].to_numpy()
    split_columns = mx.fit(da.from_array(rows, chunks=(25_000, 1)), k=1)
    assert split_columns.mixture.means[0] == pytest.approx(rows.mean(axis=0))
    series = dd.from_pandas(table["a"], npartitions=3)
    assert mx.fit(series, k=1).mixture.columns == ["a"]
    assert mx.fit(series.to_dask_array(), k=1).n == len(rows)
    with pytest.raises(mx.DataError, match="shape"):
        mx.fit(da.zeros((2, 2, 2)))
    with pytest.raises(mx.DataError, match="empty"):
        mx.fit(da.zeros(0))


@pytest.mark.parametrize("method", ["predict", "predict_proba", "pdf", "logpdf", "impute"])
def test_prediction_is_lazy(table, method):
    table = table[:3000].assign(b=table["b"].mask(table["a"] > 8))
    rows = table[["a", "b"]].to_numpy()
    both = mx.fit(table, k=3, columns=["a", "b"]).mixture
    for mixture, array in [(both, rows), (both.marginal("a"), rows[:, 0])]:
        apply = getattr(mixture, method)
        plan = apply(da.from_array(array, chunks=((1000, 0, 2000), 1)[: array.ndim]))
        assert isinstance(plan, da.Array) and plan.shape == apply(array).shape
        np.testing.assert_array_equal(plan.compute(), apply(array))
        found = apply(dd.from_pandas(table, npartitions=3)).compute()
        assert found.index.equals(table.index)
        np.testing.assert_array_equal(found.to_numpy(str), np.asarray(apply(table), str))


def test_a_bad_row_is_named_when_the_prediction_is_computed():
    x = np.r_[np.ones(7), -1.0]
    plan = mx.Mixture("weibull", shape=2, scale=[1, 2]).predict(da.from_array(x, chunks=3))
    with pytest.raises(mx.DataError, match="^row 7"):
        plan.compute()
