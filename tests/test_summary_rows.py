"""Rows that summarise a file's other rows are not data, and no observation is taken for one."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixtura as mx

GEYSER = mx.datasets.load("faithful").to_pandas()
NUMBERED = GEYSER.set_axis([f"S{row}" for row in range(272)])
NAMES = [a + b + c for a in "BDFGKLMNPRT" for b in "aeiou" for c in ("la", "no", "ri", "sa", "ve")]
NAMED = GEYSER.set_axis(NAMES[:272])


@pytest.fixture
def read(tmp_path):
    def run(table, columns=None, options=None, **writing):
        path = tmp_path / "table.csv"
        table.to_csv(path, **writing)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = mx.read(path, columns, **(options or {}))
        return frame, "\n".join(str(warning.message) for warning in caught)

    return run


def rows(table, statistics):
    return pd.DataFrame({label: table.agg(how) for label, how in statistics.items()}).T


@pytest.mark.parametrize(
    "table", [NUMBERED, NAMED, NAMED[["eruptions"]]], ids=["S1", "name", "one"]
)
@pytest.mark.parametrize("digits", [None, "%.3f"])
@pytest.mark.parametrize("where", ["below", "above"])
@pytest.mark.parametrize(
    "statistics",
    [
        {"Mean": "mean", "SD": "std"},
        {"Count": "count", "Min": "min", "Max": "max", "Average": "mean"},
        {"Min": "min", "Max": "max"},
        {"All": "sum"},
        {"": "sum"},
        {"合計": "sum"},
        {"Iomlán": "sum"},
        {"Meðaltal": "mean", "Staðalfrávik": "std"},
        {"Total": "sum", "Median": "median"},
    ],
    ids="+".join,
)
def test_summaries_are_skipped_with_a_notice(read, table, statistics, where, digits):
    parts = [table, rows(table, statistics)]
    frame, said = read(pd.concat(parts if where == "below" else parts[::-1]), float_format=digits)
    np.testing.assert_array_equal(frame["eruptions"], table["eruptions"])
    assert f"skipped line {274 if where == 'below' else 2}" in said


def test_what_pandas_appends(read):
    assert len(read(pd.concat([NAMED, NAMED.describe()]))[0]) == 272
    assert len(read(pd.concat([GEYSER, GEYSER.describe()]))[0]) == 272
    margins = NAMED.reset_index().pivot_table(index="index", margins=True)
    assert len(read(margins)[0]) == 272


def test_a_total_without_a_column_of_labels(read):
    for table in (GEYSER, GEYSER[["waiting"]]):
        frame, said = read(pd.concat([table, rows(table, {0: "sum"})]), index=False)
        assert len(frame) == 272 and "line 274" in said


@pytest.mark.parametrize("label", ["Subtotal", "{} Total", "Total", "", "Mean"])
@pytest.mark.parametrize("is_above", [False, True])
def test_subtotals(read, label, is_above):
    parts = []
    for name, part in NAMED.groupby(NAMED.index.str[0]):
        summary = rows(part, {label.format(name): "mean" if label == "Mean" else "sum"})
        parts += [summary, part] if is_above else [part, summary]
    frame, said = read(pd.concat([*parts, rows(NAMED, {"Grand total": "sum"})]))
    np.testing.assert_array_equal(frame["waiting"], NAMED["waiting"])
    assert "and 11 more" in said


@pytest.mark.parametrize(
    ("table", "label", "how"),
    [
        (NUMBERED, "S272", "mean"),
        (NAMED, "Zoe", "mean"),
        (NAMED, "Zoe", "max"),
        (NAMED, "Max", "median"),
        (NAMED, "SD", "median"),
        (NAMED, "Total Recall", "median"),
    ],
)
@pytest.mark.parametrize("total", [{}, {"Total": "sum"}])
def test_an_observation_stays(read, table, label, how, total):
    table = pd.concat([table, rows(table, {label: how})])
    assert len(read(pd.concat([table, rows(table, total)]))[0]) == 273


def test_grades_and_categories_stay(read):
    random = np.random.default_rng(0)
    labels = [*random.choice(["Low", "Average", "All", "Max"], 2000), "Average"]
    assert len(read(pd.DataFrame({"x": random.integers(1, 6, 2001)}, labels))[0]) == 2001


def test_sparse_rows_flagged_n_and_running_differences_stay(read):
    random = np.random.default_rng(0)
    sparse = pd.DataFrame(random.poisson(0.1, (900, 4))).add_prefix("c").assign(spam="n")
    changes = pd.DataFrame({"change": np.float32(random.integers(-9, 10, 900) / 10).astype(float)})
    for table in (sparse, changes):
        assert len(read(table, index=False)[0]) == 900


def test_a_total_on_top_does_not_make_summaries_of_the_last_rows(read):
    year, seed = np.divmod(np.arange(624), 16)
    table = pd.DataFrame({"year": 1979 + year, "seed": 1 + seed, "won": seed // 15, "lost": 4})
    frame, _ = read(pd.concat([rows(table, {"": "sum"}), table]))
    np.testing.assert_array_equal(frame["seed"], table["seed"])


def test_summaries_can_be_kept(read):
    table = pd.concat([NAMED, rows(NAMED, {"Total": "sum"})])
    frame, said = read(table, options={"keep_summaries": True})
    assert len(frame) == 273 and not said


def test_a_large_file_loses_the_same_rows_whatever_is_read(read):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.gamma(3, size=(60_000, 3)).round(3), columns=list("abc"))
    table.index = "r" + table.index.astype(str)
    halves = table[:25_000], table[25_000:]
    subtotals = [own for half in halves for own in (half, rows(half, {"Total": "sum"}))]
    ending = rows(table, {"": "sum", "Átlagos": "mean", "Szórás": "std"})
    for parts in ([table, ending], subtotals, [rows(table, {"Mean": "mean"}), table]):
        for columns in (None, "c", 0):
            assert len(read(pd.concat(parts), columns)[0]) == len(table)
    with pytest.raises(mx.DataError, match="line 2 is the total"):
        read(pd.concat([ending[:1], table]))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(3, 60), st.integers(1, 3), st.integers(0, 2))
def test_random_tables_keep_every_row(tmp_path_factory, seed, n, d, digits):
    values = np.random.default_rng(seed).lognormal(1, 1.5, (n, d)).round(digits)
    path = tmp_path_factory.getbasetemp() / "random.csv"
    pd.DataFrame(values, columns=list("abc")[:d]).to_csv(path, index=False)
    np.testing.assert_array_equal(mx.read(path).to_numpy(), values)
