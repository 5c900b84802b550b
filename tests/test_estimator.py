"""The default estimator on points, against SciPy, scikit-learn and closed forms."""

import numpy as np
import pytest
from scipy import special
from sklearn.mixture import GaussianMixture

import mixtura as mx
from reference import assert_at_maximum, assert_exact, log_terms, loglik

pytestmark = pytest.mark.filterwarnings("ignore:the spread of component")

TRUTHS = {
    "normal": {"mean": [-4, 0.5, 3], "sd": [1.5, 0.6, 0.9]},
    "lognormal": {"meanlog": [-2, 0.5, 2], "sdlog": [0.7, 0.3, 0.2]},
    "weibull": {"shape": [0.9, 5, 14], "scale": [1, 7, 13]},
    "gamma": {"shape": [1.5, 25, 160], "scale": [0.6, 0.3, 0.1]},
    "exponential": {"scale": [0.02, 1, 60]},
    "gumbel": {"loc": [-6, 1, 9], "scale": [0.7, 1, 1.4]},
    "student": {"loc": [-11, 1, 12], "scale": [1, 0.6, 1.3], "df": [4, 3, 6]},
    "skew_normal": {"loc": [-8, 2, 6], "scale": [2, 1.5, 2], "shape": [4, -3, 2]},
    "vonmises": {"mean": [0.1, 2.2, 4.1], "kappa": [12, 25, 9]},
    "beta": {"a": [1.2, 30, 40], "b": [14, 35, 5]},
    "poisson": {"mean": [0.7, 7, 24]},
    "binomial": {"trials": 25, "p": [0.08, 0.45, 0.9]},
    "negative_binomial": {"mean": [2, 40, 400], "size": [3, 12, 20]},
    "geometric": {"p": [0.7, 0.05, 0.002]},
}


def three(family):
    return mx.Mixture(family, weights=[0.3, 0.45, 0.25], **TRUTHS[family])


@pytest.mark.parametrize("family", TRUTHS)
def test_every_family_is_recovered(family):
    truth = three(family)
    x = truth.sample(3000, seed=1)
    fit = mx.fit(x, family)
    assert (fit.k, fit.converged) == (3, True)
    assert assert_exact(fit, x) >= loglik(truth.to_dict(), x)


@pytest.mark.parametrize("family", ["normal", "weibull", "gamma", "student", "negative_binomial"])
def test_nothing_is_left_to_gain(family):
    x = three(family).sample(600, seed=2)
    assert_at_maximum(mx.fit(x, family, k=3), lambda saved: loglik(saved, x))


@pytest.mark.parametrize("family", ["normal", "weibull", "gamma", "poisson"])
def test_summaries_lose_nothing(family):
    x = three(family).sample(150_000, seed=3)
    fit = mx.fit(x, family, k=3)
    assert mx.fit(x, start=three(family), tol=1e-7).loglik - assert_exact(fit, x) < 0.005


def test_one_component_is_the_closed_form():
    x = np.random.default_rng(0).lognormal(1, 0.4, 50)
    row = mx.fit(x, "lognormal", k=1).table().row(0, named=True)
    assert (row["meanlog"], row["sdlog"]) == pytest.approx((np.log(x).mean(), np.log(x).std()))


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.parametrize("name", ["galaxies", "acidity"])
def test_many_restarts_of_scikit_learn_do_no_better(name, k):
    x = mx.datasets.load(name).to_numpy().astype(float)
    fit = mx.fit(x, k=k)
    peer = GaussianMixture(k, n_init=4, tol=1e-6, max_iter=300, random_state=0).fit(x)
    assert assert_exact(fit, x) >= peer.score(x) * len(x) - 0.01


def test_columns_of_different_families():
    rng = np.random.default_rng(4)
    group = rng.random(30_000) < 0.35
    x = np.column_stack(
        [
            rng.weibull(np.where(group, 2, 6)) * np.where(group, 3, 5),
            rng.poisson(np.where(group, 9, 4)),
        ]
    )
    fit = mx.fit(x, ["weibull", "poisson"])
    assert fit.k == 2 and fit.n_params == 7
    assert_exact(fit, x)
    np.testing.assert_allclose(fit.mixture.means[:, 1], [9, 4], atol=0.1)


def test_latent_classes():
    rng = np.random.default_rng(5)
    chance = np.where(rng.random((4000, 1)) < 0.3, 0.9, 0.15)
    fit = mx.fit((rng.random((4000, 6)) < chance).astype(int), "categorical")
    assert (fit.k, fit.n_params) == (2, 13)
    np.testing.assert_allclose(fit.mixture.weights, [0.7, 0.3], atol=0.03)


def test_uniform_limits_reach_the_outermost_rows():
    rng = np.random.default_rng(6)
    wide, narrow = rng.uniform(0, 10, 500), rng.uniform(3, 4, 300)
    table = mx.fit(np.r_[wide, narrow], "uniform").table()
    np.testing.assert_allclose(table["lower"], [3, wide.min()], atol=0.03)
    np.testing.assert_allclose(table["upper"], [4, wide.max()], atol=0.03)


def test_dirac_components_are_the_frequencies():
    fit = mx.fit([1.5] * 5 + [2.0] * 3 + [7.0] * 2, "dirac")
    np.testing.assert_allclose(fit.mixture.weights, [0.5, 0.3, 0.2])
    with pytest.raises(mx.FitError, match="more components"):
        mx.fit([1.5, 2.0, 7.0], "dirac", k=2)


def test_equal_variances_match_scikit_learn():
    x = mx.datasets.load("acidity").to_numpy()
    peer = GaussianMixture(2, covariance_type="tied", tol=1e-9, reg_covar=0, random_state=0).fit(x)
    assert mx.fit(x, k=2, covariance="tied").bic == pytest.approx(peer.bic(x), abs=0.005)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "poisson"])
def test_auto_finds_the_family(family):
    fit = mx.fit(three(family).sample(8000, seed=7), "auto")
    assert set(fit.table()["family"]) == {family}


def test_the_criteria_follow_their_formulas():
    x = mx.datasets.load("acidity").to_numpy().ravel()
    fit, n, m = mx.fit(x, k=2), len(x), 5
    share = special.softmax(log_terms(fit.mixture.to_dict(), x), axis=0)
    deviance, entropy, w = -2 * fit.loglik, special.entr(share).sum(), fit.mixture.weights
    counts, edges = np.histogram(x, int(np.ceil(2 * np.sqrt(n))))
    due = fit.mixture.pdf((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
    error = (counts / n - due)[counts > 0]
    prior = special.gammaln(n * w + 0.5).sum() - np.log(np.pi) - special.gammaln(n + 1)
    expected = {
        "aic": deviance + 2 * m,
        "aic3": deviance + 3 * m,
        "aic4": deviance + 4 * m,
        "aicc": deviance + 2 * m * n / (n - m - 1),
        "bic": deviance + m * np.log(n),
        "caic": deviance + m * (np.log(n) + 1),
        "hqc": deviance + 2 * m * np.log(np.log(n)),
        "mdl2": deviance + 2 * m * np.log(n),
        "mdl5": deviance + 5 * m * np.log(n),
        "awe": deviance + 2 * entropy + 2 * m * (1.5 + np.log(n)),
        "clc": deviance + 2 * entropy,
        "icl": deviance + 2 * (entropy + n * w @ np.log(w) - prior) + (m - 1) * np.log(n),
        "icl-bic": deviance + 2 * entropy + m * np.log(n),
        "pc": (share**2).sum(),
        "d": error.clip(0).sum(),
        "sse": ((n * error) ** 2).sum() / 2,
    }
    assert {name: fit.criterion(name) for name in expected} == pytest.approx(expected)
    for name in expected:
        chosen = mx.fit(x, k=range(2, 5), criterion=name)
        scores = chosen.candidates["score"]
        assert chosen.criterion(name) == (scores.max() if name == "pc" else scores.min())


def test_other_sizes_are_as_good_as_if_asked_for():
    x = mx.datasets.load("acidity")
    fit = mx.fit(x, k=range(1, 6))
    assert fit.candidates["loglik"].is_sorted()
    assert fit.at(4).loglik >= mx.fit(x, k=4).loglik - 0.002


@pytest.mark.parametrize("d", [1, 2, 6])
def test_threads_change_no_bit(d):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(70_000, d)) + 4 * rng.integers(0, 3, (70_000, 1))
    one, three_threads = (mx.fit(x, k=range(2, 5), threads=count) for count in (1, 3))
    assert one.mixture.to_dict() == three_threads.mixture.to_dict()
    assert one.candidates.equals(three_threads.candidates)


def test_earlier_fits_change_no_bit():
    """A thread uses its buffers again, and most of these models are of one size."""
    x = three("weibull").sample(200, seed=0)
    cases = [
        (x, {"k": 2}),
        (x * 1e295, {"k": 2}),
        (x, {"components": ["exponential", "weibull"]}),
        (x * 1e-280, {"family": "gamma", "k": 2}),
        (x, {"family": "uniform", "k": 2}),
        (np.floor(x), {"family": "binomial", "k": 3}),
        (x.reshape(-1, 2), {"k": 1}),
        (x.reshape(-1, 2), {"k": 3}),
    ]

    def found(case):
        return mx.fit(cases[case][0], **cases[case][1], threads=1).mixture.to_dict()

    first = [found(case) for case in range(len(cases))]
    for case in np.random.default_rng(0).integers(len(cases), size=60):
        assert found(case) == first[case]


@pytest.mark.parametrize("start", ["kmeans", "hclust"])
def test_partition_starts(start):
    x = three("normal").sample(2000, seed=8)
    assert mx.fit(x, start=start).loglik == pytest.approx(mx.fit(x).loglik, abs=0.005)


@pytest.mark.parametrize("held", [["mean", "sd"], ["mean"], ["sd"], ["weight"]])
def test_fixed_parameters_stay_and_the_rest_are_optimal(held):
    x = np.random.default_rng(9).normal([1, 1, 5], 1, (300, 3)).ravel()
    start = mx.Mixture("normal", weights=[0.6, 0.4], mean=[1.2, 4], sd=[1.1, 2])
    fit = mx.fit(x, start=start, fixed={0: held})
    before, after = start.table().row(0, named=True), fit.table().row(0, named=True)
    assert [after[name] for name in held] == [before[name] for name in held]
    assert fit.n_params == 5 - len(held)
    still = [(0, name) for name in held] + [(1, "weight")] * ("weight" in held)
    assert_at_maximum(fit, lambda saved: loglik(saved, x), still)


def test_a_bathtub_of_three_families():
    rng = np.random.default_rng(10)
    x = np.r_[rng.exponential(1, 300), rng.lognormal(3, 0.3, 400), 90 * rng.weibull(12, 300)]
    fit = mx.fit(x, components=["weibull", "exponential", "lognormal"])
    assert fit.table()["family"].to_list() == ["exponential", "lognormal", "weibull"]
    assert_at_maximum(fit, lambda saved: loglik(saved, x))


def test_a_fit_that_stops_short_says_so():
    with pytest.warns(mx.MixturaWarning, match="not converged"):
        fit = mx.fit(three("gamma").sample(2000), k=4, max_iter=2)
    assert not fit.converged


@pytest.mark.parametrize(
    ("family", "n", "weights", "parameters"),
    [
        ("normal", 3000, [0.98, 0.02], {"mean": [0, 0.3], "sd": [1, 1e-4]}),
        ("lognormal", 100_000, [0.75, 0.25], {"meanlog": [0, 8], "sdlog": [2, 0.01]}),
        ("weibull", 100_000, [0.5, 0.5], {"shape": [0.8, 300], "scale": [1, 12]}),
    ],
)
def test_a_sharp_peak_on_a_wide_one_leaves_no_spare_component(family, n, weights, parameters):
    truth = mx.Mixture(family, weights, **parameters)
    for seed in range(25):
        x = truth.sample(n, seed=seed)
        assert mx.fit(x, family).bic < mx.fit(x, start=truth).bic + 0.1, seed


@pytest.mark.parametrize(("n", "weight"), [(10_000, 0.004), (100_000, 0.001)])
def test_a_start_narrower_than_the_cells_is_not_lost(n, weight):
    truth = mx.Mixture("normal", [1 - weight, weight], mean=[0, 0.5], sd=[1, 1e-4])
    for seed in range(5):
        x = truth.sample(n, seed=seed)
        assert mx.fit(x, start=truth).loglik >= loglik(truth.to_dict(), x), seed


def test_a_needle_is_not_left_on_a_floor_that_jumps():
    # About 18 of its rows reach the sample behind the floor, which looks at 20 at a time.
    truth = mx.Mixture("normal", [0.9955, 0.0045], mean=[0, 0.5], sd=[1, 1e-5])
    for seed in range(150):
        x = truth.sample(40_000, seed=seed)
        assert mx.fit(x, k=2).table()["sd"].min() == pytest.approx(1e-5, rel=0.25), seed
