"""REBMIX against Nagode (2015), SciPy and NumPy."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import mixtura as mx

TWO = mx.Mixture("normal", weights=[0.4, 0.6], mean=[2, 5], sd=[1, 0.7])
PREPROCESSINGS = ["histogram", "kde", "knn"]

# (c, v, IC) for histogram AIC, histogram BIC, Parzen AIC and Parzen BIC.
TABLE_3 = {
    "normal": [(6, 20, 424), (4, 19, 453), (6, 18, 431), (4, 16, 459)],
    "lognormal": [(6, 20, 422), (3, 19, 442), (6, 19, 436), (3, 8, 461)],
    "weibull": [(5, 15, 428), (4, 17, 458), (4, 11, 435), (4, 11, 462)],
    "gamma": [(6, 20, 423), (3, 19, 444), (6, 18, 432), (4, 14, 462)],
}


def galaxies(family, **options):
    velocity = np.sort(mx.datasets.load("galaxies").to_numpy().ravel()) / 1000
    velocity = np.concatenate([velocity[first::3] for first in range(3)])
    return mx.rebmix(velocity, family, max_k=10, variant="2015", **options)


def two(n=1000):
    return np.ravel(TWO.sample(n, seed=1))


def test_the_example_prints_the_papers_tables(capsys):
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "rebmix_tables.py"))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    printed = {
        tuple(row[:3]): tuple(map(int, row[3:6])) for row in rows if row[:1] and row[0] in TABLE_3
    }
    settings = [(p, c) for p in ("histogram", "kde") for c in ("AIC", "BIC")]
    assert {f: [printed[f, *s] for s in settings] for f in TABLE_3} == TABLE_3
    table_4 = [
        [0.0854, 2.28, 0.0511],
        [0.0244, 2.78, 0.0312],
        [0.456, 2.99, 0.041],
        [0.154, 3.11, 0.034],
        [0.243, 3.18, 0.0648],
        [0.0372, 3.49, 0.029],
    ]
    np.testing.assert_allclose(np.array(rows[-6:], float), table_4, rtol=5e-3)


def test_each_pass_on_the_galaxies():
    fit = galaxies("lognormal", bins=20, criterion="aic")
    passes = fit.candidates
    assert passes["k"][:12].to_list() == [1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6]
    expected = [-254.357, -257.341, -210.648, -212.935]
    np.testing.assert_allclose(passes["loglik"][:4], expected, atol=1e-3)
    assert (passes["pass"][passes["score"].arg_min()], len(passes)) == (12, 28)
    assert fit.score == pytest.approx(422.22, abs=0.01)
    counts = fit.empirical_density().sort("x")["count"]
    assert counts.to_list() == [7, 2, 6, 23, 9, 14, 10, 5, 1, 2, 2, 1]
    rigid = galaxies("lognormal", bins=20, criterion="aic", restraints="rigid")
    assert (rigid.k, round(rigid.score, 2)) == (7, 426.36)


@pytest.mark.parametrize("preprocessing", PREPROCESSINGS)
def test_the_likelihood_is_exact_and_near_the_truth(preprocessing):
    x = two()
    fit = mx.rebmix(x, preprocessing=preprocessing, max_k=5)
    weight, mean, sd = fit.table().select("weight", "mean", "sd").to_numpy().T
    assert fit.loglik == pytest.approx(np.log(stats.norm.pdf(x[:, None], mean, sd) @ weight).sum())
    assert fit.loglik > TWO.logpdf(x).sum() - 15 and fit.k == 2
    assert fit.score == pytest.approx(fit.bic)


@pytest.mark.parametrize(
    "family, parts",
    [
        ("lognormal", [stats.lognorm(0.3, scale=2), stats.lognorm(0.2, scale=9)]),
        ("weibull", [stats.weibull_min(2, scale=2), stats.weibull_min(8, scale=9)]),
        ("gamma", [stats.gamma(4, scale=0.5), stats.gamma(60, scale=0.15)]),
        ("gumbel", [stats.gumbel_r(0, 1), stats.gumbel_r(9, 1.5)]),
        (mx.Family("gumbel", side="min"), [stats.gumbel_l(0, 1), stats.gumbel_l(9, 1.5)]),
        ("uniform", [stats.uniform(0, 1), stats.uniform(3, 2)]),
        ("vonmises", [stats.vonmises(9, 0.05), stats.vonmises(20, 3.1)]),
        ("poisson", [stats.poisson(0.7), stats.poisson(11)]),
        (mx.Family("binomial", trials=12), [stats.binom(12, 0.1), stats.binom(12, 0.8)]),
        ("dirac", [stats.randint(1, 2), stats.randint(4, 5)]),
    ],
)
@pytest.mark.parametrize("preprocessing", ["histogram", "kde"])
def test_every_family_comes_near_the_truth(family, parts, preprocessing):
    x = np.concatenate([part.rvs(400, random_state=seed) for seed, part in enumerate(parts)])
    truth = np.log(sum((p.pmf if hasattr(p.dist, "pmf") else p.pdf)(x) for p in parts) / 2).sum()
    fit = mx.rebmix(x, family, preprocessing=preprocessing, max_k=4)
    assert fit.loglik > truth - 0.04 * len(x)


def test_a_peak_across_the_seam_is_one_component():
    x = stats.vonmises(10).rvs(1000, random_state=0) % (2 * np.pi)
    for preprocessing in PREPROCESSINGS:
        fit = mx.rebmix(x, "vonmises", preprocessing=preprocessing, max_k=3)
        assert fit.k == 1 and fit.table()["kappa"][0] == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("preprocessing", PREPROCESSINGS)
def test_correlated_normals(preprocessing):
    covariances = [[[4, 3], [3, 4]], [[1, -1], [-1, 3]]]
    truth = mx.Mixture.gaussian([0.5, 0.5], [[0, 0], [12, 3]], covariances)
    x = np.asarray(truth.sample(1000, seed=2))
    fit = mx.rebmix(x, covariance="full", preprocessing=preprocessing, max_k=4)
    assert fit.k == 2 and fit.n_params == 11
    np.testing.assert_allclose(fit.mixture.covariances, covariances, atol=0.7)
    assert mx.rebmix(x, bins=20, max_k=2).n_params == 9


def test_refining_and_starting_reach_the_maximum():
    x = two()
    best = mx.fit(x, k=2).loglik
    assert mx.rebmix(x, refine=True).loglik == pytest.approx(best, abs=0.01)
    assert mx.fit(x, start="rebmix").loglik == pytest.approx(best, abs=0.01)
    assert mx.fit(x, k=4, start="rebmix").k == 4


def test_many_rows_are_scored_almost_exactly():
    fit = mx.rebmix(np.exp(two(50_000) / 3), "gamma", bins=40, max_k=4)
    assert fit.score == pytest.approx(fit.bic, abs=0.5)


@pytest.mark.parametrize("preprocessing", PREPROCESSINGS)
def test_units_threads_and_weights_change_nothing(preprocessing):
    x, counts = two(300), np.arange(300) % 3
    options = {"preprocessing": preprocessing, "max_k": 4}
    plain = mx.rebmix(x, **options, threads=1)
    assert mx.rebmix(x, **options, threads=3).candidates.equals(plain.candidates)
    for unit in (1e-100, 1e100):
        scaled = mx.rebmix(x * unit, **options)
        assert scaled.loglik + 300 * np.log(unit) == pytest.approx(plain.loglik, abs=0.01)
    repeated = mx.rebmix(np.repeat(x, counts), **options)
    assert mx.rebmix(x, weights=counts, **options).loglik == pytest.approx(repeated.loglik)


def test_histograms_match_numpy():
    x = np.random.default_rng(0).normal(size=(500, 2))
    found = mx.empirical_density(x, bins=7, bounds=[(-5, 5), (-4, 6)]).sort("x0", "x1")
    expected = np.histogramdd(x, 7, [(-5, 5), (-4, 6)], density=True)[0]
    np.testing.assert_allclose(found["density"], expected[expected > 0])
    centres = mx.empirical_density(x[:, 0], bins=20, bounds=(-5, 5), origin=0.1)["x"].to_numpy()
    np.testing.assert_allclose((centres - 0.1) * 2, np.round((centres - 0.1) * 2), atol=1e-9)
    positive = mx.empirical_density([0.1, 1, 4.1], bins=4, origin=0, family="gamma")
    np.testing.assert_allclose(positive["x"], [1, 4])


def test_a_histogram_of_many_columns_is_sparse():
    x = np.random.default_rng(0).normal(size=(200, 10))
    assert mx.empirical_density(np.r_[x, x], bins=10**6)["count"].to_list() == [2] * 200


def test_the_rules_for_bins():
    x = two()

    def knuth(bins):
        counts = special.gammaln(np.histogram(x, bins)[0] + 0.5) - special.gammaln(0.5)
        prior = special.gammaln(bins / 2) - special.gammaln(1000 + bins / 2)
        return 1000 * np.log(bins) + prior + counts.sum()

    rules = {"sturges": 11, "log10": 30, "rootn": 64, "knuth": max(range(1, 65), key=knuth)}
    assert {rule: mx.rebmix(x, bins=rule, max_k=2).bins for rule in rules} == rules
    assert set(mx.rebmix(x, max_k=3).candidates["bins"]) > {11, 15, 20, 27, 36, 48, 64}


def test_the_partition_coefficient_is_maximised_over_mixtures():
    fit = mx.rebmix(two(), criterion="pc", bins=20, max_k=4)
    assert fit.score == fit.candidates.filter(pl.col("k") > 1)["score"].max()


def test_other_sizes_and_pickles():
    fit = mx.rebmix(two(), bins=20, max_k=4)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit) and "REBMIX with 20 bins" in repr(fit)
    assert copy.at(3).score == fit.candidates.filter(k=3)["score"].min()
    assert copy.at(6).k == 6 and copy.criterion("icl") == fit.criterion("icl")


def test_missing_cells_are_reported():
    x = np.c_[two(200), two(200)[::-1]]
    x[3, 1] = np.nan
    with pytest.warns(mx.MixturaWarning, match="missing cells"):
        fit = mx.rebmix(x, bins=10, max_k=3)
    assert fit.n == 200 and fit.loglik == pytest.approx(fit.mixture.logpdf(x).sum())


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bins": 0}, "bins is 0"),
        ({"bins": 2.5}, "whole number"),
        ({"bins": []}, "holds 0 numbers"),
        ({"bins": 10**7}, "1 to 1000000"),
        ({"bins": range(1, 10**12)}, "1 to 10000"),
        ({"bins": "scott"}, "sturges"),
        ({"bins": 51, "preprocessing": "knn"}, "among 50 rows"),
        ({"bins": "knuth", "preprocessing": "knn"}, "not neighbours"),
        ({"preprocessing": "boxes"}, "histogram, kde, knn"),
        ({"bounds": (1, 40)}, "row 40.*outside the bounds"),
        ({"bounds": (9, 1)}, "the lower first"),
        ({"bounds": {"y": (0, 1)}}, "names the column 'y'"),
        ({"bounds": "wide"}, "bounds is 'wide'"),
        ({"origin": [1, 2]}, "covers 2 columns"),
        ({"origin": np.nan}, "near the data"),
        ({"origin": 1, "preprocessing": "kde"}, "only a histogram"),
        ({"acceleration": 0}, "above 0"),
        ({"max_k": 5000}, "1 to 1000"),
        ({"variant": "2020"}, "current, 2015"),
        ({"covariance": "tied"}, "'full' and 'diag'"),
        ({"family": "gamma", "covariance": "full"}, "needs normal"),
        ({"family": "student"}, "not defined for the student"),
        ({"family": "auto"}, "does not choose"),
        ({"data": np.ones(20), "preprocessing": "knn"}, "constant"),
        ({"data": [-1.0, 2, 3], "family": "weibull"}, "row 0"),
        ({"data": mx.Binned([0, 1], [1, 2], [3, 4])}, "single values"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(mx.DataError, match=message):
        mx.rebmix(**{"data": np.arange(1.0, 51), **options})


def test_too_few_components_for_the_values_is_an_error():
    with pytest.raises(mx.FitError, match="raise max_k"):
        mx.rebmix(np.arange(9.0), "dirac", max_k=3)


@pytest.mark.parametrize("variant", ["current", "2015"])
@pytest.mark.parametrize("preprocessing", PREPROCESSINGS)
def test_awkward_data_give_finite_fits(preprocessing, variant):
    x = two(60)
    options = {"preprocessing": preprocessing, "variant": variant, "max_k": 4}
    for column in (np.array([1.0, 2]), np.r_[np.exp(x), 1e12], np.round(x) + 9, 1e9 + x):
        for family in ("normal", "lognormal", "weibull", "gamma", "gumbel", "uniform"):
            assert np.isfinite(mx.rebmix(column, family, **options).loglik)
    assert np.isfinite(mx.rebmix(np.c_[x, 2 * x], covariance="full", **options).loglik)
