"""The bootstrap, against the information matrix, which is tested on its own."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mixtura as mx

KINDS = ["nonparametric", "parametric"]
TWO = mx.Mixture("normal", weights=[0.4, 0.6], mean=[6, 10], sd=[1, 0.7])
PLANE = mx.Mixture.gaussian(
    [0.4, 0.6], [[0, 0], [5, 3]], [[[1, 0.6], [0.6, 1]], [[1, -0.3], [-0.3, 2]]]
)
RNG = np.random.default_rng


def inspected(x, times):
    """Each value's interval between its own row of times."""
    ends = np.c_[np.full(len(x), -np.inf), times, np.full(len(x), np.inf)]
    after, rows = (ends < x[:, None]).sum(1), np.arange(len(x))
    return mx.Censored(ends[rows, after - 1], ends[rows, after])


def fits():
    x, xy = TWO.sample(800), PLANE.sample(600)
    life, ends = RNG(1).weibull(2, 600), RNG(2).uniform(0.2, 1.5, 600)
    counts = RNG(3).poisson(np.repeat([2, 12], 400))
    gappy = np.where(RNG(4).random(xy.shape) < [0, 0.5], np.nan, xy)
    tally = np.unique(x.round(2), return_counts=True)
    hits, *grid = np.histogram2d(*xy.T, 9)
    gaps = [[3, 5, 6, 7.2, 9, 10, 11], [5, 6, 7, 9, 10, 11, 14]]
    in_gaps = [((a < x) & (x <= b)).sum() for a, b in zip(*gaps, strict=True)]
    return {
        "points": lambda: mx.fit(x, k=2),
        "weights": lambda: mx.fit(tally[0], k=2, weights=tally[1]),
        "counts": lambda: mx.fit(counts, "poisson", 2),
        "billions": lambda: mx.fit(
            np.arange(40), "poisson", 1, weights=np.round(1e10 * stats.poisson(9).pmf(range(40)))
        ),
        "missing": lambda: mx.fit(gappy, k=2),
        "correlated": lambda: mx.fit(xy, k=2),
        "tied": lambda: mx.fit(
            np.r_[xy[xy[:, 0] > 2.5], xy[xy[:, 0] > 2.5][::-1] * -1], k=2, covariance="tied"
        ),
        "bins": lambda: mx.fit(mx.bin(x, 20), k=2),
        "bins with gaps": lambda: mx.fit(mx.Binned(*gaps, in_gaps), k=2),
        "bins of counts": lambda: mx.fit(
            mx.Binned.from_edges(np.arange(0, 30, 2), np.histogram(counts, np.arange(0, 30, 2))[0]),
            "poisson",
            2,
        ),
        "boxes": lambda: mx.fit(mx.Binned.from_edges(grid, hits), k=2),
        "one end": lambda: mx.fit(
            mx.Censored.right(np.minimum(life, 0.6), life > 0.6), "weibull", 1
        ),
        "random ends": lambda: mx.fit(
            mx.Censored.right(np.minimum(life, ends), life > ends), "weibull", 1
        ),
        "detection limit": lambda: mx.fit(mx.Censored.left(np.maximum(x, 6), x < 6), k=2),
        "inspections": lambda: mx.fit(
            inspected(life, np.tile([0.4, 0.8, 1.2], (600, 1))), "weibull", 1
        ),
        "current status": lambda: mx.fit(inspected(life, ends), "weibull", 1),
        "truncated": lambda: mx.fit(x[x > 4.8], k=2, truncation=(4.8, None)),
        "far tail": lambda: mx.fit(
            6 + RNG(6).exponential(size=100), "exponential", 1, truncation=(6, None)
        ),
        "fixed": lambda: mx.fit(x, start=TWO, fixed={0: ["mean"], 1: ["weight"]}),
        "components": lambda: mx.fit(
            np.r_[RNG(7).exponential(size=400), x[x > 8]], components=["lognormal", "exponential"]
        ),
        "angles": lambda: mx.fit(RNG(8).vonmises(np.repeat([0, np.pi], 300), 8), "vonmises", 2),
        "levels": lambda: mx.fit(
            {"x": x, "c": np.where(RNG(9).random(800) < x / 15, "a", "b")},
            {"x": "normal", "c": "categorical"},
            2,
        ),
        "scipy": lambda: mx.fit(RNG(10).logistic(size=400), stats.logistic, 1),
    }


FITS = fits()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", FITS)
def test_every_kind_of_fit_agrees_with_its_information(name, kind):
    fit = FITS[name]()
    result = mx.bootstrap(fit, 100 if name in ("scipy", "boxes", "current status") else 300, kind)
    table, expected = result.table(), fit.intervals()
    assert result.failed == 0 and table[:, :4].equals(expected[:, :4])
    np.testing.assert_allclose(table["se"], expected["se"], rtol=0.3, atol=1e-12)
    middle = (table["lower"] + table["upper"]) / 2
    assert ((middle - table["estimate"]).abs() <= 0.7 * table["se"] + 1e-12).all()


def test_the_table_summarises_the_samples():
    result = mx.bootstrap(mx.fit(TWO.sample(300), k=2), 50)
    values = result.samples["value"].to_numpy().reshape(50, 6)
    table = result.table(0.8)
    np.testing.assert_allclose(table["se"], values.std(0, ddof=1))
    np.testing.assert_allclose(table["cv"], values.std(0, ddof=1) / values.mean(0))
    np.testing.assert_allclose(table["lower", "upper"], np.quantile(values, [0.1, 0.9], 0).T)
    np.testing.assert_allclose(values[:, [1, 4]], [m.means[:, 0] for m in result.mixtures])


def test_components_are_matched_by_more_than_their_means():
    cross = [[[1, 0.95], [0.95, 1]], [[1, -0.95], [-0.95, 1]]]
    fit = mx.fit(mx.Mixture.gaussian([0.5, 0.5], np.zeros((2, 2)), cross).sample(600), k=2)
    result = mx.bootstrap(fit, 100, "parametric")
    assert len({np.sign(mixture.covariances[0, 0, 1]) for mixture in result.mixtures}) == 2
    assert result.table()["se"].max() < 0.1


def test_the_edges_of_a_uniform_move():
    table = mx.bootstrap(mx.fit(RNG(0).random(200), "uniform", 1), 300, "parametric").table()
    np.testing.assert_allclose(table["se"][1:], 1 / 200, rtol=0.3)


def test_the_band_holds_the_middle_of_the_densities():
    result, x = mx.bootstrap(mx.fit(PLANE.sample(300), k=2), 40), np.linspace(-2, 6, 300)
    band = result.band(x, 0.9, column="x1")
    densities = [mixture.marginal(["x1"]).pdf(x) for mixture in result.mixtures]
    np.testing.assert_allclose(band["lower", "upper"], np.quantile(densities, [0.05, 0.95], 0).T)
    np.testing.assert_allclose(band["estimate"], result.fit.mixture.marginal(["x1"]).pdf(x))
    assert result.band([[0, 0]])["estimate"][0] == pytest.approx(result.fit.mixture.pdf([0, 0]))


def test_reselecting_describes_the_commonest_size():
    with pytest.warns(mx.MixturaWarning, match="chose k = 2 most often"):
        result = mx.bootstrap(mx.fit(TWO.sample(3000), k=1), 30, reselect=True)
    k = result.k_values
    assert (result.k_mode, result.k_mode_probability) == (2, np.mean(k == 2))
    assert (result.k_se, result.k_cv) == pytest.approx((k.std(ddof=1), k.std(ddof=1) / k.mean()))
    assert len(result.table()) == 6 and len(result.samples) == 6 * (k == 2).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_rebmix_is_refitted_by_rebmix(kind):
    x = TWO.sample(400)
    fit = mx.rebmix(x, bins=15, max_k=2)
    result = mx.bootstrap(fit, 200, kind)

    def by_hand(seed):
        rows = fit.mixture.sample(400, seed) if kind == "parametric" else RNG(seed).choice(x, 400)
        return mx.rebmix(rows, bins=15, max_k=2).at(2).mixture.means[0, 0]

    means = [mixture.means[0, 0] for mixture in result.mixtures]
    assert (
        result.failed == 0 and stats.ks_2samp(means, list(map(by_hand, range(200)))).pvalue > 0.01
    )
    limited = mx.rebmix(TWO.sample(400), bins=15, max_k=1)
    assert set(mx.bootstrap(limited, 10, kind, reselect=True).k_values) == {1}


def test_failures_are_counted():
    fit = mx.fit(np.r_[RNG(0).poisson(3, 100), 500], "poisson", 2)
    with pytest.warns(mx.MixturaWarning, match="replicates failed.*component 1"):
        result = mx.bootstrap(fit, 200)
    assert 50 < result.failed < 100 and len(result.mixtures) == 200 - result.failed


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_result(kind):
    fit = mx.fit(TWO.sample(200), k=2)
    one, three = (mx.bootstrap(fit, 40, kind, seed=5, threads=t) for t in (1, 3))
    assert one.samples.equals(three.samples) and one.mixtures == three.mixtures
    assert pickle.loads(pickle.dumps(one)).table().equals(one.table())
    assert not one.table().equals(mx.bootstrap(fit, 40, kind).table())


def test_progress_is_reported_and_can_stop_the_work():
    fit, seen = mx.fit(TWO.sample(20_000), k=2), []

    def stop(done, planned):
        seen.append((done, planned))
        if planned:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mx.bootstrap(fit, 1_000_000, progress=stop)
    assert seen[-1][0] < seen[-1][1] == 1_000_000


def test_fractional_weights_are_pointed_out():
    with pytest.warns(mx.MixturaWarning, match="100 observations"):
        mx.bootstrap(mx.fit(TWO.sample(400), k=1, weights=np.full(400, 0.25)), 10)


def test_a_fit_without_its_rows_is_refused():
    sketch = mx.Sketch("normal")
    sketch.update(TWO.sample(100))
    fit = mx.fit(sketch, k=1)
    for call in (fit.intervals, lambda: mx.bootstrap(fit), lambda: mx.lrt(sketch)):
        with pytest.raises(mx.DataError, match="rows"):
            call()


def test_refusals():
    fit = mx.fit(TWO.sample(100), start=TWO, fixed={0: "sd"})
    for options, words in [
        ({"replicates": 1}, "replicates"),
        ({"replicates": 10**9}, "2 to 1000000"),
        ({"kind": "jackknife"}, "nonparametric"),
        ({"reselect": True}, "fixed"),
    ]:
        with pytest.raises(mx.DataError, match=words):
            mx.bootstrap(fit, **options)
    with pytest.raises(mx.DataError, match="result of fit"):
        mx.bootstrap(TWO)
    with pytest.raises(mx.DataError, match="bins"):
        mx.bootstrap(mx.fit([1, 2, 4.5], k=1, weights=[1e9] * 3), kind="parametric")
