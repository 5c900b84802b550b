"""The likelihood ratio test and the order estimators."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import mixtura as mx

RNG = np.random.default_rng
# Thisted's (1988) numbers of children of 4,075 widows.
CHILDREN = np.repeat(np.arange(7), [3062, 587, 284, 103, 33, 4, 2])
TWO = mx.Mixture("normal", weights=[0.4, 0.6], mean=[6, 11], sd=[1, 1])


def test_the_statistic_and_the_pvalue():
    x = TWO.sample(150)
    result = mx.lrt(x, replicates=39)
    single = stats.norm(x.mean(), x.std()).logpdf(x).sum()
    assert result.statistic == pytest.approx(2 * (mx.fit(x, k=2).loglik - single))
    assert (result.pvalue, result.k, len(result.null), result.failed) == (1 / 40, (1, 2), 39, 0)
    assert np.array_equal(result.null, mx.lrt(x, replicates=39, threads=1).null)
    assert pickle.loads(pickle.dumps(result)).fits[1].intervals().equals(result.fits[1].intervals())
    assert "1 component against 2" in repr(result)


def test_the_null_of_poissons_is_near_its_known_form():
    # An atom at 0 of a half or a little less, and a longer tail than half a chi-squared has.
    null = mx.lrt(RNG(0).poisson(3, 500), "poisson", replicates=999).null
    assert 0.3 < np.mean(null < 0.01) < 0.6 and 3 < np.quantile(null, 0.95) < 5.5


@pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")
@pytest.mark.parametrize("form", ["points", "bins"])
def test_pvalues_are_uniform_under_the_null(form):
    def pvalue(seed):
        x = RNG(seed).normal(size=80)
        counts, edges = np.histogram(x, np.r_[-np.inf, np.linspace(-2, 2, 9), np.inf])
        data = x if form == "points" else mx.Binned.from_edges(edges, counts)
        return mx.lrt(data, replicates=9, seed=seed).pvalue

    assert 0.45 < np.mean([pvalue(seed) for seed in range(80)]) < 0.65


def test_other_data_and_families():
    x = TWO.sample(200)
    for data, family, options in [
        (mx.bin(x, 14), "gamma", {}),
        (mx.Censored.right(np.minimum(x, 12), x > 12), "weibull", {}),
        (x[x > 5], "normal", {"truncation": (5, None)}),
        (np.c_[x, RNG(0).normal(x)], "normal", {"covariance": "tied"}),
    ]:
        assert mx.lrt(data, family, replicates=9, **options).pvalue == 0.1


@pytest.mark.parametrize(
    "method, options",
    [
        ("lrt", {}),
        ("hankel", {"scaled": True}),
        ("hankel", {}),
        ("hankel_test", {}),
        ("hankel_test", {"scaled": True}),
        ("l2", {}),
        ("l2", {"threshold": "lic"}),
        ("l2", {"threshold": "bootstrap", "replicates": 50}),
        ("hellinger", {}),
        ("hellinger", {"threshold": "aic"}),
        ("hellinger", {"threshold": "bootstrap", "replicates": 50}),
    ],
)
def test_the_children_have_two_components(method, options):
    result = mx.order(CHILDREN, "poisson", method, **options)
    assert result.k == 2 and result.steps["accepted"].arg_true().to_list() == [1]
    assert result.mixture is None if method == "hankel" else result.mixture.k == 2


def test_the_childrens_determinants_and_distances():
    def steps(method, column):
        return mx.order(range(7), "poisson", method, weights=np.bincount(CHILDREN)).steps[column][
            :2
        ]

    np.testing.assert_allclose(steps("hankel", "determinant"), [0.262969, -0.00542378], 1e-5)
    np.testing.assert_allclose(steps("hellinger", "distance"), [0.0311706, 0.0001825], 1e-3)
    np.testing.assert_allclose(steps("l2", "distance"), [0.00597808, 1.508e-6], 1e-2)
    np.testing.assert_allclose(steps("lrt", "loglik"), [-3640.309, -3350.929], atol=2e-3)
    np.testing.assert_allclose(steps("l2", "upper"), 0.6 * np.log([2, 1.5]) * np.log(4075) / 4075)


def hankel(moments):
    return [np.linalg.det(linalg.hankel(moments[: j + 1], moments[j : 2 * j + 1])) for j in (1, 2)]


def mixing_cases():
    rng, orders = RNG(0), range(5)
    shifted, scaled = TWO.sample(500), rng.exponential(np.repeat([1, 6], 250))
    spread, waits = (
        rng.normal(0, np.repeat([1, 4], 250)),
        rng.geometric(np.repeat([0.2, 0.7], 250)) - 1,
    )
    hits = rng.binomial(8, np.repeat([0.2, 0.7], 250))
    hermite = [np.polynomial.HermiteE.basis(r)(shifted).mean() for r in orders]
    gamma = stats.gamma(3).moment
    return [
        (shifted, "normal", "translation", hermite),
        (shifted, stats.norm, ("translation", [0, 1, 0, 3]), hermite),
        (scaled, "exponential", None, [np.mean(scaled**r) / math.factorial(r) for r in orders]),
        (scaled, "gamma", ("scale", gamma), [np.mean(scaled**r) / gamma(r) for r in orders]),
        (
            spread,
            "normal",
            "scale",
            [np.mean(spread ** (2 * r)) / stats.norm.moment(2 * r) for r in orders],
        ),
        (waits, "geometric", "explicit", [np.mean(waits >= r) for r in orders]),
        (
            waits,
            "negative_binomial",
            lambda x, r: np.mean(x >= r),
            [np.mean(waits >= r) for r in orders],
        ),
        (
            hits,
            mx.Family("binomial", trials=8),
            None,
            [np.mean([math.comb(x, r) for x in hits]) / math.comb(8, r) for r in orders],
        ),
    ]


@pytest.mark.filterwarnings("ignore:the least determinant")
@pytest.mark.parametrize("x, family, moments, expected", mixing_cases())
def test_each_way_to_the_mixing_moments(x, family, moments, expected):
    steps = mx.order(
        x, family, "hankel", max_k=2, moments=moments, penalty=lambda j, n: j / n
    ).steps
    np.testing.assert_allclose(steps["determinant"], hankel(expected), 1e-6)
    np.testing.assert_allclose(
        steps["statistic"], np.abs(hankel(expected)) + steps["k"] / 500, 1e-6
    )


def test_the_hankel_test_keeps_the_standard_scale():
    result = mx.order(
        TWO.sample(500), "normal", "hankel_test", moments="translation", replicates=200
    )
    assert result.k == 2 and result.mixture.covariances.ravel().tolist() == [1, 1]
    with pytest.warns(mx.MixturaWarning, match="scale of 1"):
        mx.order(TWO.sample(500), "normal", "hankel_test", replicates=200)


@pytest.mark.parametrize("bandwidth", [0.4, "adaptive", None])
def test_the_hellinger_distance_of_measurements(bandwidth):
    x, grid = TWO.sample(500), np.linspace(-15, 35, 2001)
    result = mx.order(x, "normal", "hellinger", bandwidth=bandwidth)
    rules = {"adaptive": 2.283 * 500**-0.283, None: 0.9 * 500**-0.2}
    width = rules[bandwidth] * x.std(ddof=1) if bandwidth in rules else bandwidth
    estimate = stats.norm.pdf(grid[:, None], x, width).mean(1)

    def distance(p):
        return 2 - 2 * np.sqrt(stats.norm.pdf(grid, *p) * estimate).sum() * (grid[1] - grid[0])

    least = optimize.minimize(distance, [9, 3]).fun
    assert result.k == 2 and result.steps["distance"][0] == pytest.approx(least, 1e-3)


def test_a_third_component_of_acidity_is_borderline():
    x = mx.datasets.load("acidity")["acidity"]
    steps = mx.order(x, "normal", "hellinger", threshold="bootstrap", replicates=400).steps
    assert steps["statistic"][0] > 5 * steps["upper"][0]
    assert steps["statistic"][1] == pytest.approx(steps["upper"][1], rel=0.25)


@pytest.mark.parametrize(
    "name, column, options",
    [
        ("acidity", "acidity", {}),
        ("faithful", "waiting", {}),
        ("faithful", "waiting", {"threshold": "bootstrap", "replicates": 50}),
    ],
)
def test_the_published_orders_of_measurements(name, column, options):
    assert mx.order(mx.datasets.load(name)[column], "normal", "hellinger", **options).k == 2


def test_distances_in_other_families():
    rng = RNG(0)
    for x, family, method in [
        (TWO.sample(400) * 1e-9, "gamma", "hellinger"),
        (rng.vonmises(np.repeat([0, 3], 200), 6), "vonmises", "hellinger"),
        (rng.beta(np.repeat([6, 30], 200), 12), "beta", "hellinger"),
        (TWO.sample(400), stats.logistic, "hellinger"),
        (rng.geometric(np.repeat([0.05, 0.7], 2000)) - 1, "geometric", "l2"),
        (rng.poisson(np.repeat([2, 12], 300)), stats.poisson, "l2"),
    ]:
        assert mx.order(x, family, method).k == 2, family


def test_an_outlier_is_no_component_by_distance():
    assert mx.order(np.r_[RNG(0).poisson(4, 500), 300], "poisson", "hellinger").k == 1


def test_reaching_max_k_is_pointed_out():
    with pytest.warns(mx.MixturaWarning, match="raise max_k"):
        result = mx.order(CHILDREN, "poisson", "l2", max_k=3, threshold=lambda j, n: -1)
    assert result.k == result.mixture.k == 3 and not result.steps["accepted"].any()


def test_a_functions_exception_is_raised():
    with pytest.raises(ZeroDivisionError):
        mx.order(CHILDREN, "poisson", "hankel", penalty=lambda j, n: 1 / 0)


@pytest.mark.parametrize(
    "family, method, options, words",
    [
        ("normal", "l2", {}, "continuous.*lrt.*hellinger"),
        ("weibull", "hankel", {}, "moments.*use lrt or hellinger$"),
        ("normal", "hankel", {"moments": "explicit"}, "no such moments"),
        (stats.cauchy, "hankel", {}, "too few finite moments"),
        ("normal", "hellinger", {"truncation": (0, None)}, "use lrt$"),
        ("normal", "aic", {}, "hankel_test"),
        ("normal", "lrt", {"bandwidth": 1}, "no use of bandwidth"),
        ("normal", "hellinger", {"threshold": "lic"}, "is for l2"),
        ("normal", "hellinger", {"bandwidth": -1}, "above 0"),
        ("normal", "hellinger", {"bandwidth": 1e-300}, "too narrow"),
        ("normal", "hellinger", {"threshold": lambda j, n: math.nan}, "finite"),
        ("auto", "lrt", {}, "name them"),
        ("normal", "lrt", {"max_k": 101}, "1 to 100"),
    ],
)
def test_refusals(family, method, options, words):
    with pytest.raises(mx.DataError, match=words):
        mx.order(TWO.sample(60), family, method, **options)


@pytest.mark.parametrize("k", [(2, 1), (2, 2), (1, 2, 3), (0, 1)])
def test_a_bad_pair(k):
    with pytest.raises(mx.DataError, match="k is"):
        mx.lrt(CHILDREN, "poisson", k)
