"""The kinds of data that go in."""

import datetime
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import mixtura as mx
from mixtura._inputs.source import as_table

STANDARD = mx.Mixture(mean=0, sd=1)
PAIR = mx.Mixture.gaussian([1], [[0, 10]], [[1, 0], [0, 4]], columns=["a", "b"])
VALUES = np.array([0.0, 1.0, 3.0])
ROWS = np.array([[0.0, 9.0], [1.0, 12.0], [3.0, 7.0]])


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), offset=1)


@pytest.mark.parametrize(
    "data",
    [
        *(VALUES.astype(dtype) for dtype in ("f2", "f4", ">f8", "g", "i1", ">u4", object)),
        np.repeat(VALUES, 2)[::2],
        VALUES[::-1].copy()[::-1],
        unaligned(VALUES),
        VALUES[:, None],
        [0, 1.0, Decimal(3)],
        {"any": (0, 1, 3)},
        pl.Series([0, 1, 3], dtype=pl.UInt8),
        pl.Series([Decimal("0.0"), Decimal("1.0"), Decimal("3.0")]),
        pl.concat([pl.Series([0.0]), pl.Series([1.0, 3.0])], rechunk=False),
        pd.Series([0, 1, 3], dtype="Int64", index=[5, 4, 3]),
        pd.Series([0, 1, 3], dtype="category"),
        pd.Series([Decimal(0), Decimal(1), Decimal(3)]),
        pd.DataFrame({7: VALUES}),
    ],
)
def test_forms_of_one_column(data):
    np.testing.assert_allclose(STANDARD.logpdf(data), stats.norm.logpdf(VALUES))


@pytest.mark.parametrize(
    "data",
    [
        ROWS,
        np.asfortranarray(ROWS),
        np.repeat(ROWS, 2, axis=1)[:, ::2],
        ROWS.astype(">i4"),
        ROWS.tolist(),
        np.rec.fromarrays(ROWS.T[::-1], names="b,a"),
        pl.DataFrame({"b": ROWS[:, 1], "note": list("xyz"), "a": ROWS[:, 0]}),
        pd.DataFrame(ROWS[:, ::-1], columns=["b", "a"]),
    ],
)
def test_forms_of_two_columns(data):
    expected = stats.norm([0, 10], [1, 2]).logpdf(ROWS).sum(axis=1)
    np.testing.assert_allclose(PAIR.logpdf(data), expected)


@pytest.mark.parametrize(
    "data",
    [
        [1, None],
        [True, pd.NA],
        np.ma.array([1, 99], mask=[False, True]),
        pl.Series([True, None]),
        pl.Series([1, None]),
        pd.Series([True, None], dtype="boolean"),
        pd.Series([1, None], dtype="int64[pyarrow]"),
        pd.Series([1, None], dtype="category"),
    ],
)
def test_forms_of_a_missing_cell(data):
    np.testing.assert_array_equal(as_table(data).columns[0], [1, np.nan])


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, pl.DataFrame])
def test_contiguous_floats_are_borrowed(form):
    data = form(ROWS)
    memory = data[:, 0].to_numpy() if form is pl.DataFrame else data
    cells = as_table(data).cells
    assert np.shares_memory(cells[0], memory)


def test_a_list_of_masked_rows_keeps_its_masks():
    rows = np.ma.array([[1, 2], [3, 4]], mask=[[False, False], [False, True]])
    np.testing.assert_array_equal(as_table([[1, 2], rows[1]]).columns, [[1, 3], [2, np.nan]])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (np.array([1, 2] * 3, ">i4"), [1, 2]),
        (pd.Series(np.array([1, 2] * 3, ">i4")), [1, 2]),
        (np.array([1, 2] * 3, object), [1, 2]),
        (np.ma.array([1, 2] * 3, mask=[False, True] * 3), [1, None]),
        (np.ma.array(["a", "b"] * 3, mask=[False, True] * 3), ["a", None]),
        (np.array(["a", np.nan] * 3, object), ["a", None]),
        (pd.Categorical(["a", None] * 3), ["a", None]),
    ],
)
def test_forms_of_group_keys(keys, expected):
    table = {"group": keys, "x": [1, 10, 2, 20, 3, 30]}
    fits = mx.fit_groups(table, "group", k=1)
    assert list(fits) == expected
    np.testing.assert_allclose([fit.mixture.means.item() for fit in fits.values()], [2, 20])


def test_input_is_not_changed():
    rows = np.array([[np.nan, 9.0], [1.0, np.nan]])
    rows.flags.writeable = False
    np.testing.assert_array_equal(PAIR.impute(rows), [[0, 9], [1, 10]])
    assert np.isnan(rows).sum() == 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pl.DataFrame({"a": [1.0]}), "no column 'b'"),
        (pl.DataFrame({"a": [1.0, 2.0], "b": ["1", "n/a"]}), "row 1: column 'b' .*'n/a'"),
        (pl.DataFrame({"a": [1.0], "b": [datetime.date(2020, 1, 1)]}), "'b' has the type Date"),
        (pd.DataFrame([[1, 2, 3]], columns=["a", "b", "b"]), "several columns named 'b'"),
        ({"a": [1], "b": [1, 2]}, "equal length"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((2, 3)), "3 columns"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((2, 2), complex), "complex"),
        (None, "NoneType"),
    ],
)
def test_unusable_data_are_named(data, message):
    with pytest.raises(mx.DataError, match=message):
        PAIR.predict(data)


@pytest.mark.parametrize(
    "form",
    [
        list,
        np.array,
        pl.Series,
        pd.Series,
        pd.Categorical,
        lambda words: pl.Series(words, dtype=pl.Categorical),
        lambda words: pl.Series(words, dtype=pl.Enum(["oak", "yew", "ash"])),
    ],
)
def test_text_is_matched_with_the_levels(form):
    mixture = mx.Mixture("categorical", levels=["oak", "elm", "ash"], probabilities=[0.5, 0.3, 0.2])
    np.testing.assert_allclose(mixture.pdf(form(["ash", "oak", None, "ash"])), [0.2, 0.5, 1, 0.2])
    with pytest.raises(mx.DataError, match="row 1.*'yew'"):
        mixture.pdf(form(["oak", "yew"]))
    assert set(mixture.sample(200)) == {"oak", "elm", "ash"}


def test_files(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("b;tree;a\n9,0;oak;0\n12,5;;1\n;ash;3\n")
    frame = mx.read(path)
    assert frame.rows() == [(9, "oak", 0), (12.5, None, 1), (None, "ash", 3)]
    frame.write_parquet(tmp_path / "rows[1].parquet")
    frame.write_ipc(tmp_path / "rows.arrow")
    for other in tmp_path.iterdir():
        np.testing.assert_array_equal(PAIR.logpdf(other), PAIR.logpdf(frame))
        assert mx.read(other, ["a", "tree"]).equals(frame["a", "tree"])
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        mx.read(tmp_path / "absent.csv")


def test_bundled_data():
    shapes = {name: mx.datasets.load(name).shape for name in mx.datasets.names()}
    assert shapes == {
        "abortion": (1563, 7),
        "acidity": (155, 1),
        "fans": (70, 2),
        "faithful": (272, 2),
        "galaxies": (82, 1),
        "iris": (150, 5),
        "wine": (178, 14),
    }
    assert mx.datasets.load("galaxies")["velocity"][77] == 26960


@pytest.mark.parametrize("kind", [mx.DataError, mx.FitError, mx.MixturaWarning])
def test_errors_cross_processes(kind):
    copy = pickle.loads(pickle.dumps(kind("why")))
    assert type(copy) is kind and str(copy) == "why"


def test_import_loads_nothing_heavy():
    source = "import sys, mixtura; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", source], text=True).split()
    assert not {"matplotlib", "polars", "pandas", "scipy", "sklearn", "dask"} & set(loaded)
