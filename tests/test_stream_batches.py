import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mixtura as mx
from mixtura._inputs import batches as _batches
from stream_support import gaussians, loglik, rng, two_normals

N = 100_000


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """Lowers the sizes at which data are streamed, so that the tests stay quick."""
    monkeypatch.setattr(_batches, "_BATCH", 40_000)
    monkeypatch.setattr(_batches, "_LARGE_TEXT", 1000)
    monkeypatch.setattr(_batches.LazyStream, "_most_in_memory", 1000)
    monkeypatch.setattr(_batches.ColumnarStream, "_most_in_memory", 1000)


@pytest.fixture(scope="module")
def frame():
    x, plane = two_normals(N), gaussians(N, 5)
    return pl.DataFrame(
        {
            "x": x,
            "life": np.exp(x / 3),
            "count": rng().binomial(12, np.where(x > 2, 0.7, 0.2)),
            "kind": np.where(x + rng().normal(size=N) > 2, "high", "low"),
            "w": rng().integers(0, 3, N),
            "share": np.full(N, 1 / N),
            "gappy": np.where(rng().random(N) < 0.2, np.nan, plane[:, 1]),
            **dict(zip("abcde", plane.T, strict=True)),
        }
    )


START = mx.Mixture("normal", [0.5, 0.5], mean=[0, 5], sd=[1, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "x"},
        {"columns": "x", "k": range(1, 4), "criterion": "icl"},
        {"columns": "x", "k": 2, "weights": "w"},
        {"columns": "x", "k": 2, "weights": "share"},
        {"columns": "x", "k": 2, "covariance": "auto"},
        {"columns": "x", "k": 2, "truncation": (-6, 12)},
        {"columns": "x", "k": 2, "start": "kmeans"},
        {"start": START, "fixed": {0: ["mean"]}},
        {"columns": "life", "family": "weibull", "k": 2},
        {"columns": "life", "family": "auto", "k": 2},
        {"columns": "life", "components": ["gamma", "lognormal"]},
        {"columns": "count", "family": "binomial", "k": 2},
        {"family": {"x": "normal", "count": "binomial"}, "k": 2},
        {"family": {"x": "normal", "kind": "categorical"}, "k": 2},
        {"columns": ["a", "b"]},
        {"columns": ["a", "b", "c"], "k": 3, "covariance": "tied"},
        {"columns": list("abcde")},
        {"columns": ["a", "gappy"], "k": 3},
        {"columns": ["a", "gappy"], "k": 3, "missing": "drop"},
    ],
    ids=str,
)
def test_a_lazy_frame_gives_the_fit_in_memory(frame, options):
    streamed, whole = mx.fit(frame.lazy(), **options), mx.fit(frame, **options)
    assert streamed.passes >= 1 and streamed.loglik_kind == "exact" and streamed.converged
    assert (streamed.k, streamed.n_params) == (whole.k, whole.n_params)
    assert streamed.mixture.columns == whole.mixture.columns
    assert streamed.n == pytest.approx(whole.n)
    assert streamed.loglik == pytest.approx(whole.loglik, abs=1e-7 * whole.n)


def test_the_likelihood_is_exact_after_few_passes(frame):
    fit = mx.fit(frame.lazy().sort("x"), columns="x")
    assert fit.loglik == pytest.approx(loglik(fit.mixture, frame["x"]), rel=1e-12)
    assert 2 <= fit.passes <= 4
    other = pickle.loads(pickle.dumps(fit)).at(1)
    assert other.loglik == pytest.approx(loglik(other.mixture, frame["x"]), rel=1e-12)
    whole = mx.fit(frame["x"])
    assert fit.criterion("icl") == pytest.approx(whole.criterion("icl"), rel=1e-4)
    assert fit._stand_in.weights.sum() == pytest.approx(N)


def test_threads_change_nothing(frame):
    one, three = (mx.fit(frame.lazy(), k=3, columns=["a", "b"], threads=n) for n in (1, 3))
    assert one.mixture == three.mixture and one.loglik == three.loglik


def test_min_sd_and_empty_rows_warn_as_in_memory(frame):
    options = {"columns": "gappy", "k": 3, "min_sd": 2}
    with pytest.warns(mx.MixturaWarning):
        streamed, whole = mx.fit(frame.lazy(), **options), mx.fit(frame, **options)
    assert streamed.warnings == whole.warnings and len(whole.warnings) == 2


def test_a_small_lazy_frame_keeps_its_rows(frame):
    fit = mx.fit(frame.lazy().head(500), columns="x", weights=np.ones(500), criterion="d")
    assert fit.mixture == mx.fit(frame.head(500), columns="x", criterion="d").mixture


@pytest.mark.parametrize("suffix", ["csv", "parquet", "ipc"])
def test_large_files(frame, tmp_path, suffix):
    path = tmp_path / f"da[t]a.{suffix}"
    getattr(frame.select("x", "kind", "w"), f"write_{suffix}")(path)
    options = {"family": {"x": "normal", "kind": "categorical"}, "k": 2, "weights": "w"}
    fit = mx.fit(path, **options)
    assert fit.passes > 2 and fit.loglik == pytest.approx(mx.fit(frame, **options).loglik, abs=0.01)


def test_a_text_file_warns_once_and_names_lines(frame, tmp_path):
    frame.select("life", "kind").write_csv(path := tmp_path / "life.csv")
    with pytest.warns(mx.MixturaWarning, match="kind") as caught:
        mx.fit(path, k=1)
    assert len(caught) == 1
    with path.open("a") as file:
        file.write("-1,low\n")
    with pytest.raises(mx.DataError, match=f"^line {N + 2}: column .life. holds -1.0"):
        mx.fit(path, "weibull", columns="life")


@pytest.mark.parametrize(
    ("column", "value", "options"),
    [
        ("life", -1.0, {"family": {"life": "weibull"}}),
        ("x", np.inf, {"columns": "x"}),
        ("x", None, {"columns": "x", "missing": "raise"}),
        ("x", 99.0, {"columns": "x", "truncation": (-9, 20)}),
        ("w", -2, {"columns": "x", "weights": "w"}),
        ("kind", "odd", {"family": {"kind": mx.Family("categorical", levels=["low", "high"])}}),
    ],
)
def test_a_bad_value_raises_as_in_memory(frame, column, value, options):
    spoilt = frame.with_columns(frame[column].clone().scatter(90_001, value))
    messages = []
    for data in (spoilt, spoilt.lazy()):
        with pytest.raises(mx.DataError, match="^row 90001: ") as caught:
            mx.fit(data, **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_what_cannot_be_streamed_is_refused(frame):
    with pytest.raises(mx.DataError, match="one of their columns"):
        mx.fit(frame.lazy(), columns="x", weights=np.ones(N))
    with pytest.raises(mx.DataError, match="constant"):
        mx.fit(frame.lazy(), columns=["x", "share"])
    with pytest.raises(mx.DataError, match="did not keep"):
        _ = mx.fit(frame.lazy(), columns="x", k=1)._data


def test_data_that_change_between_passes_are_noticed(frame, tmp_path):
    frame.select("x").write_csv(path := tmp_path / "x.csv")
    fit = mx.fit(path)
    frame.select("x").head(N - 1).write_csv(path)
    with pytest.raises(mx.DataError, match="the same each time"):
        fit.at(1)


def test_an_interruption_in_an_exact_pass_ends_the_fit(frame):
    seen = []

    def progress(done, planned):
        seen.append(done)
        if len(seen) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mx.fit(frame.lazy(), columns="x", progress=progress, threads=1)
    assert len(seen) == 5


def test_prediction_is_lazy(frame):
    mixture = mx.fit(frame.head(2000), columns=["a", "gappy"], k=3).mixture
    for method in ("predict", "predict_proba", "pdf", "logpdf"):
        plan = getattr(mixture, method)(frame.lazy())
        assert isinstance(plan, pl.LazyFrame)
        found = plan.collect(engine="streaming").to_numpy().squeeze()
        np.testing.assert_array_equal(found, getattr(mixture, method)(frame))
    assert_frame_equal(mixture.impute(frame.lazy()).collect(), mixture.impute(frame))
    assert mixture.predict(frame.lazy().head(0)).collect().schema == {"component": pl.Int64}
    with pytest.raises(mx.DataError, match="no column 'a'"):
        mixture.predict(frame.lazy().drop("a"))


@pytest.mark.parametrize(("weight", "mean", "sd"), [(0.5, 4.5, 0.003), (0.002, 0.5, 1e-5)])
def test_cells_beside_a_sharp_peak_earn_no_component(weight, mean, sd):
    truth = mx.Mixture("normal", [1 - weight, weight], mean=[0, mean], sd=[1, sd])
    for seed in range(6):
        assert mx.fit(pl.LazyFrame({"x": truth.sample(1_000_000, seed)})).k == 2, seed


def test_a_start_narrower_than_the_cells_is_not_lost():
    truth = mx.Mixture("normal", [0.999, 0.001], mean=[0, 0.5], sd=[1, 1e-4])
    x = truth.sample(400_000, 0)
    assert mx.fit(pl.LazyFrame({"x": x}), start=truth).loglik >= loglik(truth, x)
