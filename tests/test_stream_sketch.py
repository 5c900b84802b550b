import pickle
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixtura as mx
from stream_support import claw, gaussians, loglik, rng, two_normals

pytestmark = pytest.mark.filterwarnings("ignore:a sketch cannot see:mixtura.MixturaWarning")

SAVED = Path(__file__).parent / "sketches"


def sketched(rows, family="normal", batches=20, **options):
    sketch = mx.Sketch(family, **options)
    for batch in np.array_split(rows, batches):
        sketch.update(batch)
    return sketch


@pytest.fixture(scope="module")
def clawed():
    x = claw(300_000)
    return x, mx.fit(x, k=6).loglik


@pytest.mark.parametrize("order", ["shuffled", "ascending", "descending", "drifting"])
def test_any_order_gives_the_fit_of_the_rows(clawed, order):
    x, best = clawed
    key = {"shuffled": 0 * x, "ascending": x, "descending": -x}.get(order, x + rng().random(len(x)))
    fit = mx.fit(sketched(x[np.argsort(key, kind="stable")], batches=150))
    assert (fit.k, fit.n) == (6, len(x))
    assert fit.loglik <= loglik(fit.mixture, x) and loglik(fit.mixture, x) > best - 0.1


def test_an_outlier_that_comes_first_spoils_nothing(clawed):
    x, best = clawed
    with pytest.warns(mx.MixturaWarning):
        fit = mx.fit(sketched(np.r_[1e12, x]))
    # The outlier's own component takes one row's weight from the rest.
    assert fit.k == 7 and loglik(fit.mixture, x) > best - 1.1


def test_a_rare_narrow_peak_that_comes_last_is_found():
    x = np.r_[rng().normal(size=300_000), rng(1).normal(0.7, 1e-3, 1500)]
    fit = mx.fit(sketched(x))
    assert fit.k == 2 and np.sqrt(fit.mixture.covariances.min()) == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize("shape", ["chain", "tree"])
def test_any_order_of_merging_serves_correlated_columns(shape):
    x = gaussians(120_000, 2)
    parts = [mx.Sketch().update(part) for part in np.array_split(x[np.argsort(x[:, 0])], 16)]
    parts = [pickle.loads(pickle.dumps(parts[index])) for index in rng().permutation(16)]
    while len(parts) > 1:
        merged = parts.pop(0).merge(parts.pop(0))
        parts.insert(0 if shape == "chain" else len(parts), merged)
    fit = mx.fit(parts[0])
    assert (fit.k, fit.loglik_kind) == (3, "bound")
    assert fit.loglik <= loglik(fit.mixture, x)
    assert loglik(fit.mixture, x) > mx.fit(x, k=3).loglik - 1


def test_the_fit_says_what_its_likelihood_is():
    with pytest.warns(mx.MixturaWarning, match="lower bound"):
        fit = mx.fit(sketched(two_normals(50_000)))
    assert "lower bound" in repr(fit) and fit.passes == 0
    wide = gaussians(90_000, 5)
    with pytest.warns(mx.MixturaWarning, match="an estimate"):
        fit = mx.fit(sketched(wide), k=3)
    assert fit.loglik_kind == "estimate" and fit.n == pytest.approx(len(wide))
    assert fit.loglik == pytest.approx(loglik(fit.mixture, wide), rel=0.005)


def test_few_distinct_values_stay_exact():
    counts = np.r_[rng().poisson(2, 100_000), rng(1).poisson(15, 50_000)]
    sketch = sketched(counts, "poisson", batches=300)
    fit = mx.fit(sketch)
    assert fit.loglik_kind == "exact" and not fit.warnings
    assert fit.loglik == pytest.approx(mx.fit(counts, "poisson").loglik, abs=0.01)


def test_the_size_is_bounded():
    sketch, random, sizes = mx.Sketch(), rng(), []
    for step in range(60):
        sizes.append(len(sketch.update(random.normal(step, 1, 30_000)).to_bytes()))
    assert max(sizes) < 400_000


def test_auto_keeps_every_scale():
    x = rng().lognormal(0, 2, 60_000)
    sketch = sketched(x, "auto")
    assert mx.fit(sketch, k=1).table()["family"][0] == "lognormal"
    assert mx.fit(sketch, "weibull", k=1).loglik == pytest.approx(
        mx.fit(x, "weibull", k=1).loglik, rel=1e-5
    )
    with pytest.raises(mx.DataError, match="another scale"):
        mx.fit(sketched(x), "weibull")
    with pytest.raises(mx.DataError, match="runs from .* beta family"):
        mx.fit(sketch, "beta")


def test_frames_are_matched_by_name_and_take_weights():
    frame = pl.DataFrame({"load": [1.0, 2, 4, 7], "cracks": [0, 1, 3, 1], "w": [1, 2, 3, 0]})
    sketch = mx.Sketch({"load": "lognormal", "cracks": "poisson"}).update(frame, "w")
    sketch.update(pd.DataFrame({"cracks": [2], "other": ["a"], "load": [3.0]}))
    sketch = mx.Sketch.from_bytes(sketch.to_bytes()).update([[5.0, 1]])
    assert (sketch.n, sketch.columns) == (8, ["load", "cracks"])
    assert repr(sketch) == "Sketch: 8 observations of load, cracks (lognormal, poisson)"
    assert mx.fit(sketch, k=1).mixture.means[0, 1] == pytest.approx(14 / 8)


def test_a_refused_batch_changes_nothing():
    sketch = sketched(np.exp(two_normals(50_000)), "weibull")
    before = sketch.to_bytes()
    for batch, message in [([1, 2, -3], "row 2: .* -3.0"), ([[1, 2]], "columns"), (["a"], "text")]:
        with pytest.raises(mx.DataError, match=message):
            sketch.update(batch)
    with pytest.raises(mx.DataError, match="different families"):
        sketch.merge(mx.Sketch().update([1.0]))
    assert sketch.update([]).merge(mx.Sketch("weibull")).to_bytes() == before


def test_a_fit_outlives_later_updates():
    sketch = sketched(two_normals(50_000))
    fit = mx.fit(sketch)
    sketch.merge(sketch)
    assert (sketch.n, fit.at(3).n, fit.at(3).k) == (100_000, pytest.approx(50_000), 3)
    assert pickle.loads(pickle.dumps(fit)).at(1).loglik == fit.at(1).loglik
    assert fit.criterion("icl") > fit.bic


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "rebmix"}, "REBMIX needs the rows"),
        ({"criterion": "sse"}, "needs the rows"),
        ({"weights": [1]}, "give weights to the sketch"),
        ({"family": "uniform"}, "only all the rows"),
        ({"truncation": (0, 1)}, "outside the truncation"),
    ],
)
def test_what_needs_the_rows_is_refused(options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.fit(sketched(two_normals(50_000)), **options)


def test_the_same_rows_many_times_over_keep_a_sample():
    x = two_normals(50_000)
    sketch = sketched(x)
    for _ in range(16):
        sketch.merge(sketch)
    fit = mx.fit(mx.Sketch.from_bytes(sketch.to_bytes()), k=1)
    assert (fit.n, fit.mixture.means[0, 0]) == pytest.approx((len(x) * 2**16, x.mean()))


def test_an_empty_sketch_says_so():
    for sketch in (mx.Sketch(), mx.Sketch().update([np.nan])):
        with pytest.raises(mx.DataError, match="empty"):
            mx.fit(pickle.loads(pickle.dumps(sketch)))


def test_version_1_still_opens():
    """The file holds these rows: the first 40,000 as cells, and the rest one by one."""
    x = np.exp(np.sin(np.arange(40_005.0)) * np.cos(np.arange(40_005.0) / 7))
    serial = (SAVED / "version-1.sketch").read_bytes()
    sketch = mx.Sketch.from_bytes(serial)
    assert (sketch.n, sketch.columns) == (len(x), ["life"])
    row = mx.fit(sketch, k=1).table().row(0, named=True)
    assert (row["meanlog"], row["sdlog"]) == pytest.approx((np.log(x).mean(), np.log(x).std()))
    with pytest.raises(mx.DataError, match="version 2 .* upgrade"):
        mx.Sketch.from_bytes(serial.replace(b"sketch 1", b"sketch 2", 1))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_damaged_bytes_are_refused(data):
    serial = bytearray(mx.Sketch().update([1.0, 2.0, 4.0]).to_bytes())
    place = data.draw(st.integers(0, len(serial) - 1))
    with pytest.raises(mx.DataError):
        mx.Sketch.from_bytes(serial[:place])
    serial[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(mx.DataError):
        mx.Sketch.from_bytes(serial)


def resealed(serial, old, new):
    """With a true checksum, as a faulty writer would leave it."""
    old, new = (struct.pack("<d", x) if isinstance(x, float) else x for x in (old, new))
    assert old in serial
    body, checksum = serial[:-8].replace(old, new, 1), 0xCBF29CE484222325
    for byte in body:
        checksum = (checksum ^ byte) * 0x100000001B3 % 2**64
    return body + struct.pack("<Q", checksum)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"rows":3', b'"rows":0'),
        (b'"whole":[false]', b'"whole":[true]'),
        (b'{"family":"normal"}', b'{"family":"normal"},{"family":"normal"}'),
        (3.0, 0.0),
        (3.0, 1.5),
        (3.0, np.inf),
        (4.5, np.nan),
        (4.5, 2.0),
        (2.5, 9.0),
    ],
)
def test_parts_that_disagree_are_refused(old, new):
    serial = mx.Sketch().update([1.5, 2.5, 4.5]).to_bytes()
    assert mx.Sketch.from_bytes(resealed(serial, old, old)).n == 3
    with pytest.raises(mx.DataError, match="damaged"):
        mx.Sketch.from_bytes(resealed(serial, old, new))


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([0, 5, 40_000]), min_size=1, max_size=3),
    st.integers(1, 4),
    st.sampled_from([0, 0.3, 1]),
    st.sampled_from(["use", "drop"]),
    st.integers(0, 30),
)
def test_every_sketch_that_can_be_made_opens(sizes, d, gaps, missing, spread):
    sketch, random = mx.Sketch(missing=missing), rng()
    for size in sizes:
        rows = random.standard_cauchy((size, d))
        rows[random.random(size) < gaps, -1] = np.nan
        weights = 10 ** random.uniform(-spread, spread, size) * (random.random(size) < 0.9)
        serial = sketch.update(rows, weights).to_bytes()
        assert mx.Sketch.from_bytes(serial).to_bytes() == serial
