"""Data frames of every library go in by name, and come back as they were."""

import datetime

import dask.dataframe as dd
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mixtura as mx
from mixtura._inputs.source import every_column

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

IRIS = mx.datasets.load("iris").to_pandas()
SIZES = IRIS.drop(columns="species")
GRADES = ["low", "mid", "high"]


class ArrowStream:
    def __init__(self, frame):
        self.table = pa.table(frame)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


FORMS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "pyarrow": pa.table,
    "batch": pa.record_batch,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
    "narwhals": nw.from_native,
    "narwhals-arrow": lambda frame: nw.from_native(pa.table(frame)),
    "narwhals-lazy": lambda frame: nw.from_native(pl.from_pandas(frame).lazy()),
    "stream": ArrowStream,
}


def each(*names):
    return pytest.mark.parametrize("form", [FORMS[n] for n in names or FORMS], ids=names or FORMS)


@each()
def test_columns_are_matched_by_name(form):
    backwards = form(IRIS.iloc[:, ::-1])
    classifier = mx.classify(backwards, "species", k=1, columns=list(SIZES))
    assert np.mean(classifier.predict(backwards) == IRIS["species"]) == 0.98
    fit = mx.fit(SIZES, k=2)
    clusters = mx.cluster(fit, 2)
    np.testing.assert_array_equal(clusters.predict(backwards), clusters.labels)
    assert mx.fit(form(SIZES), k=2).loglik == pytest.approx(fit.loglik, abs=0.01)
    assert len(mx.fit_groups(backwards, "species", k=1)) == 3
    assert [len(part) for part in mx.split(backwards, "species")] == [90, 60]


@each("pandas", "polars", "pyarrow", "batch", "narwhals", "narwhals-arrow", "lazy", "dask")
def test_impute_keeps_the_kind_order_and_types(form):
    whole = pd.DataFrame(
        {
            "grade": pd.Categorical(["low", "high", "high", "high"], GRADES, ordered=True),
            "x": np.float32([1, 2, 4, 5]),
            "flag": pd.array([True, True, False, True]),
            "wait": pd.to_timedelta([1, 2, 4, 5], "s").as_unit("us"),
            "n": pd.array([1, 2, 2, 5]),
        }
    )
    families = dict(zip(whole, ["categorical", "normal"] * 2 + ["poisson"], strict=True))
    mixture = mx.fit(whole, families, k=1).mixture
    gaps = whole.iloc[:, ::-1].assign(note="a").set_axis([3, 5, 7, 9])
    gaps.iloc[1, :5] = None
    given = form(gaps)
    filled = mixture.impute(given)
    assert type(filled) is type(given)
    if isinstance(given, pa.RecordBatch):
        given, filled = pa.table(given), pa.table(filled)
    before, after = (nw.from_native(own).lazy().collect() for own in (given, filled))
    assert list(after.schema.items())[1:] == list(before.schema.items())[1:]
    assert after.row(1)[:5] == (2.5, datetime.timedelta(seconds=3), True, 3, "high")
    if isinstance(filled, pd.DataFrame):
        assert filled.index.equals(gaps.index) and gaps["x"].isna().any()


@each("pandas", "pyarrow", "dask", "narwhals")
def test_ordered_categories_keep_their_order(form, tmp_path):
    frame = pd.DataFrame({"g": pd.Categorical(GRADES[::-1] * 9, GRADES, ordered=True)})
    frame.to_parquet(tmp_path / "grades")
    for data in (form(frame), tmp_path / "grades"):
        assert mx.fit(data, "categorical", k=1).table()["levels"].to_list() == [GRADES]
    assert list(mx.fit_groups(form(frame.assign(x=np.arange(27.0))), "g", k=1)) == GRADES


def test_the_index_in_an_arrow_table_is_not_data():
    for name in (None, "id"):
        with pytest.warns(mx.MixturaWarning, match="index"):
            fit = mx.fit(pa.table(SIZES.sample(frac=1, random_state=0).rename_axis(name)), k=1)
        assert fit.mixture.columns == list(SIZES)


def test_the_margins_of_pandas_are_pointed_out():
    with pytest.warns(mx.MixturaWarning, match="labelled 'All'"):
        mx.fit(IRIS.pivot_table("petal_length", "sepal_width", margins=True), k=1)


def test_intervals_and_periods_make_groups():
    x = np.arange(30.0)
    months = pd.period_range("2020-11", periods=3, freq="M").repeat(10)
    for keys in (pd.cut(x, [-1, 9, 19, 100]), months):
        fits = mx.fit_groups(pd.DataFrame({"g": keys, "x": x}), "g", k=1)
        assert list(fits) == [str(key) for key in keys[::10]] and keys[0] in fits
        assert fits[keys[-1]].mixture.means.item() == pytest.approx(24.5)


@pytest.mark.parametrize(
    "form", [list, pl.Series, pd.Series, pa.array, lambda x: np.array(x, "m8[ms]")]
)
def test_durations_are_seconds(form):
    times = [datetime.timedelta(seconds=1.5), None, datetime.timedelta(minutes=1)]
    with pytest.warns(mx.MixturaWarning, match="seconds"):
        assert mx.fit(form(times), k=1).mixture.means.item() == pytest.approx(30.75)


@pytest.mark.parametrize("form", [*FORMS.values(), "csv", "parquet"])
def test_every_column_with_its_kind(form, tmp_path):
    frame = pd.DataFrame({"x": [1.5, None, 2], "g": list("bab"), "ok": [True, False, True]})
    frame["day"] = pd.date_range("2020-01-01", periods=3)
    if isinstance(form, str):
        getattr(frame, f"to_{form}")(tmp_path / "data", index=False)
    found = every_column(tmp_path / "data" if isinstance(form, str) else form(frame))
    assert [own[:2] for own in found] == list(
        zip(frame, ["number", "text", "boolean", "date"], strict=True)
    )
    assert found[1].values.levels == ["a", "b"] and found[2].values.values.tolist() == [1, 0, 1]


def test_seeds():
    model = mx.Mixture(mean=0, sd=1)
    for make in (np.random.default_rng, np.random.RandomState):
        random = make(1)
        first = model.sample(5, random)
        np.testing.assert_array_equal(first, model.sample(5, make(1)))
        assert not np.array_equal(first, model.sample(5, random))
    assert not np.array_equal(model.sample(5, None), model.sample(5, None))
    fit = mx.fit(SIZES, k=1, seed=np.random.default_rng(0))
    assert mx.bootstrap(fit, 20, seed=None).failed == 0
