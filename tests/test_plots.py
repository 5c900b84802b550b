"""What the plots draw."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from matplotlib.collections import PathCollection
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy import stats

import mixtura as mx

matplotlib.use("Agg")

TWO = mx.Mixture("normal", [0.6, 0.4], mean=[2, 6], sd=[1, 0.7])
X = TWO.sample(400)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def fit():
    return mx.fit(pl.DataFrame({"depth": X}), k=[1, 2])


@pytest.fixture(scope="module")
def iris():
    return mx.datasets.load("iris")


@pytest.fixture(scope="module")
def faithful():
    return mx.fit(mx.datasets.load("faithful"), k=2)


def bars(ax):
    """Left edges, widths and heights."""
    return np.array([(bar.get_x(), bar.get_width(), bar.get_height()) for bar in ax.patches]).T


def curve(ax, index=0):
    return ax.lines[index].get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def scatters(ax):
    return [np.asarray(c.get_offsets()) for c in ax.collections if isinstance(c, PathCollection)]


def two_normals(x, weights=(0.6, 0.4), means=(2, 6), sds=(1, 0.7)):
    return np.asarray(weights) * stats.norm.pdf(x[:, None], means, sds)


def test_the_density_is_the_mixture_over_a_histogram(ax):
    assert TWO.plot(ax=ax, data=X) is ax
    x, total = curve(ax)
    np.testing.assert_allclose(total, two_normals(x).sum(axis=1))
    np.testing.assert_allclose(np.c_[curve(ax, 1)[1], curve(ax, 2)[1]], two_normals(x), atol=1e-12)
    left, width, height = bars(ax)
    inside = (left[:, None] - 1e-9 <= X) & ((left + width)[:, None] + 1e-9 >= X)
    np.testing.assert_allclose(height * width, inside.mean(axis=1))
    assert legend(ax) == ["data", "mixture", "component 0 (60%)", "component 1 (40%)"]


@pytest.mark.parametrize("kind", ["density", "cdf", "survival", "qq", "hazard", "posterior"])
def test_each_kind_names_the_column_and_leaves_no_trace(fit, ax, kind):
    before = dict(matplotlib.rcParams)
    assert fit.plot(kind, ax) is ax and "depth" in ax.get_xlabel()
    assert dict(matplotlib.rcParams) == before and not plt.get_fignums()


def test_weights_shape_the_bars(ax):
    weights, edges = np.arange(len(X)) % 5, np.linspace(-2, 9, 8)
    mx.fit(X, k=2, weights=weights).plot(ax=ax, bins=edges)
    expected = np.histogram(X, edges, weights=weights, density=True)[0]
    np.testing.assert_allclose(bars(ax)[2], expected[expected > 0])


def test_rounded_values_do_not_make_a_comb(ax):
    TWO.plot(ax=ax, data=np.repeat(np.arange(60) / 10, 20))
    assert np.ptp(bars(ax)[2][:-1]) < 1e-9


def test_counts_get_a_bar_each(ax):
    mixture = mx.Mixture("poisson", mean=[1, 7])
    counts = mixture.sample(500)
    mixture.plot(ax=ax, data=counts)
    left, width, height = bars(ax)
    values, times = np.unique(counts, return_counts=True)
    np.testing.assert_allclose([left + width / 2, height], [values, times / 500], atol=1e-12)
    x, total = curve(ax)
    np.testing.assert_allclose(total, stats.poisson.pmf(x[:, None], [1, 7]).mean(axis=1))


def test_bins_keep_their_widths_and_gaps(ax):
    data = mx.Binned([0, 1, 4, 8], [1, 3, 8, np.inf], [10, 40, 45, 5])
    mx.fit(data, k=1).plot(ax=ax)
    np.testing.assert_allclose(bars(ax), [[0, 1, 4], [1, 2, 4], [0.1, 0.2, 0.1125]])
    assert ax.get_title("right") == "5 values beyond the axis"


def test_bins_of_counts_cover_the_counts_that_they_hold(ax):
    mx.fit(mx.Binned.from_edges([0, 2, 4, 6], [30, 50, 20]), "poisson", k=1).plot(ax=ax)
    np.testing.assert_allclose(bars(ax)[:2], [[-0.5, 1.5, 3.5], [2, 2, 3]])


def test_truncated_data_meet_a_truncated_curve(ax):
    found = mx.fit(X[X > 1.5], k=2, truncation=(1.5, None))
    x, total = curve(found.plot(ax=ax))
    np.testing.assert_allclose(total, found.mixture.pdf(x) * (x >= 1.5) / found.mixture.sf(1.5))
    x, below = curve(found.plot("cdf"), 1)
    expected = 1 - found.mixture.sf(np.maximum(x, 1.5)) / found.mixture.sf(1.5)
    np.testing.assert_allclose(below, expected, atol=1e-12)


def test_a_far_outlier_is_counted_and_not_shown(ax):
    TWO.plot(ax=ax, data=np.r_[X, 1e9])
    assert ax.get_xlim()[1] < 10 and ax.get_title("right") == "1 value beyond the axis"


def test_six_decades_get_a_log_axis_with_true_areas(ax):
    mixture = mx.Mixture("lognormal", meanlog=[0, 10], sdlog=1)
    mixture.plot(ax=ax, data=mixture.sample(500))
    left, width, height = bars(ax)
    assert ax.get_xscale() == "log" and height @ np.log10(1 + width / left) == pytest.approx(1)
    x, total = curve(ax)
    expected = two_normals(np.log10(x), 0.5, np.array([0, 10]) / np.log(10), 1 / np.log(10))
    np.testing.assert_allclose(total, expected.sum(axis=1))
    assert mixture.plot(log=False).get_xscale() == "linear"


def test_counts_over_decades_keep_their_zeros(ax):
    mixture = mx.Mixture("poisson", mean=[2, 20_000])
    counts = mixture.sample(600)
    mixture.plot(ax=ax, data=counts)
    left, width, height = bars(ax)
    shares = height * np.log10(1 + width / (1 + left))
    assert shares[0] == pytest.approx(np.mean(counts == 0)) and shares.sum() == pytest.approx(1)


def test_a_narrow_component_reaches_its_peak(ax):
    mx.Mixture("normal", [0.99, 0.01], mean=[0, 1], sd=[1, 1e-5]).plot(ax=ax)
    assert curve(ax, 2)[1].max() == pytest.approx(0.01 * stats.norm.pdf(0, scale=1e-5))
    assert ax.get_ylim()[1] < 2


def test_angles_are_polar_and_wrap():
    angles = np.random.default_rng(0).vonmises(0, 4, 300)
    ax = mx.fit(angles, "vonmises", k=1).plot()
    _, width, height = bars(ax)
    assert ax.name == "polar" and width @ height == pytest.approx(1)
    np.testing.assert_allclose(curve(ax)[0][[0, -1]], [0, 2 * np.pi])


def test_the_cdf_and_quantiles_are_the_datas(ax):
    TWO.plot("cdf", ax, data=X)
    x, below = curve(ax)
    np.testing.assert_allclose(below[2::2], stats.ecdf(X).cdf.evaluate(x[2::2]))
    expected, found = curve(TWO.plot("qq", data=X))
    np.testing.assert_allclose(found, np.sort(X))
    np.testing.assert_allclose(TWO.cdf(expected), (np.arange(400) + 0.5) / 400)


def test_the_hazard_is_split_among_the_components(ax):
    mx.Mixture("exponential", scale=[1, 5]).plot("hazard", ax)
    x, rate = curve(ax)
    parts = stats.expon(scale=[1, 5])
    expected = parts.pdf(x[:, None]) / parts.sf(x[:, None]).sum(axis=1, keepdims=True)
    np.testing.assert_allclose([curve(ax, 1)[1], curve(ax, 2)[1]], expected.T, atol=1e-12)
    np.testing.assert_allclose(rate, expected.sum(axis=1))


def test_the_posterior_marks_its_cutoffs(ax):
    mx.Mixture("normal", mean=[0, 3], sd=1).plot("posterior", ax)
    x, share = curve(ax, 1)
    np.testing.assert_allclose(share, stats.logistic.cdf(3 * (x - 1.5)), atol=1e-12)
    assert curve(ax, 2)[0][0] == pytest.approx(1.5) and ax.texts[0].get_text() == "1.5"


def test_censored_data_are_held_against_kaplan_meier(ax):
    time, censored = np.exp(X / 3), np.arange(400) % 4 == 0
    mx.fit(mx.Censored.right(time, censored), "weibull", k=2).plot(ax=ax)
    x, remaining = curve(ax)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, censored)).sf
    np.testing.assert_allclose(remaining[2::2], expected.evaluate(x[2::2]), atol=1e-12)
    assert legend(ax) == ["Kaplan-Meier", "censored", "mixture", "95% limits"]
    assert "Turnbull" in legend(mx.fit(mx.Censored(time, time + 1), k=1).plot())


def test_rare_failures_among_many_units_are_all_shown(ax):
    time = np.r_[np.linspace(1, 99, 600), np.full(19_400, 100.0)]
    mx.fit(mx.Censored.right(time, time == 100), "weibull", k=1).plot(ax=ax)
    assert ax.get_xlim()[0] < 1 and ax.get_ylim()[0] > 0.9
    assert curve(ax)[1].min() == pytest.approx(0.97)


@pytest.mark.parametrize("kind", ["density", "cdf", "qq"])
def test_what_is_drawn_does_not_grow_with_the_rows(ax, kind):
    TWO.plot(kind, ax, data=TWO.sample(200_000))
    assert len(ax.patches) <= 121 and max(len(line.get_xdata()) for line in ax.lines) <= 4001


def test_the_criterion_has_a_line_for_each_model(fit, ax):
    fit.plot("criterion", ax)
    np.testing.assert_allclose(curve(ax).T, fit.candidates.sort("k")["k", "score"].to_numpy())
    assert ax.get_ylabel() == "BIC" and curve(ax, 1).ravel().tolist() == [fit.k, fit.score]
    aic = curve(fit.plot("criterion", criterion="aic"))[1]
    assert aic[fit.k - 1] == pytest.approx(fit.aic)
    several = mx.fit(X, k=[1, 2], covariance="auto")
    assert set(legend(several.plot("criterion"))) > set(several.candidates["covariance"])


def test_pairs_have_marginals_labels_and_ellipses(faithful):
    panels, mixture = faithful.plot(), faithful.mixture
    pair = panels[1, 0]
    assert panels.shape == (2, 2) and panels.figure is pair.figure
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("eruptions", "waiting")
    assert [set(mixture.predict(points)) for points in scatters(pair)] == [{0}, {1}]
    offsets = curve(pair, 1).T - mixture.means[0]
    distances = np.einsum("ij,ij->i", offsets @ np.linalg.inv(mixture.covariances[0]), offsets)
    np.testing.assert_allclose(distances, stats.chi2.ppf(0.95, 2))
    x, total = curve(panels[1, 1])
    np.testing.assert_allclose(total, mixture.marginal("waiting").pdf(x))


def test_a_component_keeps_its_colour_in_every_marginal(ax):
    mixture = mx.Mixture.gaussian([0.7, 0.3], [[0, 5], [5, 0]], [np.eye(2)] * 2, ["a", "b"])
    x, first = curve(mixture.plot(ax=ax, columns="b"), 1)
    np.testing.assert_allclose(first, 0.7 * stats.norm.pdf(x, 5), atol=1e-12)


def test_contours_hold_their_shares(ax):
    mx.Mixture.gaussian([1], [[0, 0]], [np.eye(2)]).plot("contours", ax)
    [contours] = [own for own in ax.collections if isinstance(own, ContourSet)]
    held = 1 - 2 * np.pi * contours.levels
    np.testing.assert_allclose(held, [0.99, 0.9, 0.7, 0.5, 0.3, 0.1], atol=0.01)


def test_many_rows_and_columns_are_cut_down_and_say_so(ax):
    mixture = mx.Mixture.gaussian([1], [np.zeros(6)], [np.eye(6)])
    mixture.plot(ax=ax, data=mixture.sample(30_000), columns=[0, 5])
    assert len(scatters(ax)[0]) == 2000 and ax.get_title("right") == "2,000 of 30,000 rows shown"
    assert mixture.plot()[0, -1].get_title("right").startswith("5 of 6 columns")


def test_rows_take_the_users_labels(iris, ax):
    mx.fit(iris[:, :4], k=2).plot(ax=ax, columns=[0, 1], labels=iris["species"])
    assert legend(ax) == ["setosa", "versicolor", "virginica"]
    np.testing.assert_array_equal(scatters(ax)[0], iris[:50, :2].to_numpy())


def test_users_text_stays_text(ax):
    name, labels = r"cost $\x$", np.where(X < 4, "_low", r"$\high$")
    mx.classify(pl.DataFrame({name: X}), labels, k=1).plot(ax=ax)
    assert ax.get_xlabel() == name and {"_low", r"$\high$"} <= set(legend(ax))
    ax.figure.draw_without_rendering()
    levels = mx.fit(labels, "categorical", k=1).plot()
    assert {label.get_text() for label in levels.get_xticklabels()} == {"_low", r"$\high$"}
    levels.figure.draw_without_rendering()


def test_the_users_own_legend_entries_stay(fit, ax):
    ax.axvline(4, label="limit")
    assert "limit" in legend(fit.plot(ax=ax))
    assert fit.plot(legend=False).get_legend() is None


def test_mistakes_are_told_what_applies(fit, faithful):
    with pytest.raises(mx.DataError, match="'density', 'cdf', 'qq'.*'criterion'"):
        fit.plot("pairs")
    with pytest.raises(mx.DataError, match="'contours', 'profiles', 'criterion'.*columns="):
        faithful.plot("qq")
    with pytest.raises(TypeError, match="no option 'bin'; it has bins"):
        fit.plot(bin=3)
    for options in [{"bins": 0}, {"xlim": (3, 1)}, {"columns": "height"}, {"ax": "left"}]:
        with pytest.raises(mx.DataError, match=f"{next(iter(options))}|height"):
            fit.plot(**options)
    assert not plt.get_fignums()


def test_a_pickled_or_sketched_fit_plots(fit):
    np.testing.assert_array_equal(bars(pickle.loads(pickle.dumps(fit)).plot()), bars(fit.plot()))
    sketch = mx.Sketch("normal")
    sketch.update(X)
    _, width, height = bars(mx.fit(sketch, k=2).plot())
    assert width @ height == pytest.approx(1)


def test_rebmix_shows_its_density_and_its_search(ax):
    found = mx.rebmix(X, bins=[8, 12, 20])
    expected = found.empirical_density()["x", "density"].to_numpy()
    np.testing.assert_allclose(curve(found.plot("empirical", ax)).T, expected)
    best = found.candidates.group_by("bins").agg(pl.col("score").min()).sort("bins")
    np.testing.assert_allclose(curve(found.plot("bins")).T, best.to_numpy())
    both = mx.rebmix(mx.datasets.load("faithful"), bins=10)
    circles = scatters(both.plot("empirical")[1, 0])[0]
    np.testing.assert_allclose(circles, both.empirical_density()[:, :2].to_numpy())


def test_the_bootstrap_shows_its_band_and_its_sizes(fit, ax):
    result = mx.bootstrap(fit, 20, reselect=True)
    x = curve(result.plot(ax, level=0.8))[0]
    corners = ax.collections[0].get_paths()[0].vertices
    band = result.band(np.unique(corners[:, 0]), 0.8)
    assert set(corners[:, 1]) == {*band["lower"], *band["upper"]} and corners[0, 0] == x[0]
    assert bars(result.plot(kind="k"))[2].max() == result.k_mode_probability


def test_the_likelihood_ratio_stands_beside_its_null(ax):
    test = mx.lrt(X, "normal", replicates=19)
    test.plot(ax)
    assert bars(ax)[2].sum() == 19 and curve(ax)[0][0] == test.statistic < ax.get_xlim()[1]


@pytest.mark.parametrize("method", ["hankel", "hellinger"])
def test_the_order_shows_its_steps(ax, method):
    found = mx.order(mx.Mixture("poisson", mean=[1, 7]).sample(500), "poisson", method, max_k=3)
    found.plot(ax)
    np.testing.assert_allclose(curve(ax).T, found.steps["k", "statistic"].to_numpy())
    assert curve(ax, -1)[0][0] == found.k


def test_clusters_show_their_members_errors_and_path(iris, ax):
    clusters = mx.cluster(mx.fit(iris[:, :4], k=3), 2)
    *members, wrong = scatters(clusters.plot(ax=ax, columns=[2, 3], labels=iris["species"]))
    assert [len(points) for points in members] == np.bincount(clusters.labels).tolist()
    assert len(wrong) == round(150 * (1 - clusters.agreement(iris["species"]))) == 50
    path = clusters.table()["clusters", "entropy"].to_numpy()
    np.testing.assert_allclose(curve(clusters.plot("path")).T, path)


@pytest.mark.parametrize("chunks", [None, [["sepal_length"], ["petal_length", "petal_width"]]])
def test_a_classifiers_errors_are_crossed(iris, ax, chunks):
    classifier, shown = mx.classify(iris, "species", k=1, chunks=chunks), iris.columns[0:3:2]
    classifier.plot(iris, "species", ax, columns=shown)
    wrong = iris.filter(classifier.predict(iris) != iris["species"].to_numpy())
    assert len(wrong) and legend(ax) == ["setosa", "versicolor", "virginica", "error"]
    np.testing.assert_array_equal(scatters(ax)[-1], wrong[shown].to_numpy())
