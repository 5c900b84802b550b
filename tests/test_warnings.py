"""A warning names the true cause, its remedy works, and a sound fit gives none."""

import numpy as np
import pytest

import mixtura as mx

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(31)


def only_warning(fit):
    (message,) = fit.warnings
    return message


@pytest.mark.parametrize("name", ["faithful", "acidity", "galaxies", "iris", "wine"])
@pytest.mark.parametrize("k", [None, 2])
def test_sound_fits_are_quiet(name, k):
    table = mx.datasets.load(name).drop("species", "cultivar", strict=False)
    assert mx.fit(table, k=k).warnings == []


@pytest.mark.parametrize("covariance", ["full", "diag"])
def test_a_heap_is_named_with_its_column_and_value(covariance, rng):
    x = rng.normal(50, 5, (500, 3))
    x[:100, 1] = 99
    message = only_warning(mx.fit(x, covariance=covariance))
    assert 'heap of equal values, at "x1" = 99;' in message and "collinear" not in message
    assert mx.fit(np.where(x == 99, np.nan, x), covariance=covariance).warnings == []


@pytest.mark.parametrize("covariance", ["full", "diag"])
@pytest.mark.parametrize("d", [1, 4])
def test_a_far_row_is_named(covariance, d, rng):
    x = rng.normal(size=(400, d))
    x[7, -1] = 2500
    message = only_warning(mx.fit(x, covariance=covariance))
    assert "a single row" in message and '" = 2500;' in message
    assert mx.fit(np.delete(x, 7, axis=0), covariance=covariance).warnings == []


def test_collinear_columns_are_named_and_no_others(rng):
    x = rng.normal(size=(300, 4)) * [1, 50, 1, 1]
    x[:, 3] = 20 * x[:, 0] + x[:, 1]
    assert 'the columns "x0", "x1", "x3" are collinear' in only_warning(mx.fit(x))
    assert mx.fit(x[:, :3]).warnings == []


def test_a_small_group_is_named_with_its_rows(rng):
    x = rng.normal(size=(215, 10)) + 30 * (np.arange(215) < 15)[:, None]
    assert "10 columns needs 24 rows, and has 15;" in only_warning(mx.fit(x, k=2))
    assert mx.fit(x, k=2, covariance="diag").warnings == []


def test_components_that_are_the_same_are_named(rng):
    steady = rng.binomial(10, 0.5, 500)
    assert "components 0 and 1 are the same" in only_warning(mx.fit(steady, "poisson", k=2))
    cross = mx.Mixture.gaussian(
        [0.5, 0.5], np.zeros((2, 2)), [[[1, r], [r, 1]] for r in (-0.9, 0.9)]
    )
    assert mx.fit(cross.sample(200_000), k=2).warnings == []


def test_an_empty_component_is_named(rng):
    start = mx.Mixture("normal", weights=[0.5, 0.5], mean=[0, 500], sd=[1, 1])
    fit = mx.fit(rng.normal(size=200), start=start, fixed={1: ["mean"], 0: ["sd"]}, max_iter=1)
    assert any("no row is left for component 1" in message for message in fit.warnings)


@pytest.mark.parametrize(
    ("family", "d", "most"), [("categorical", 3, 2), (mx.Family("binomial", trials=4), 1, 2)]
)
def test_more_parameters_than_a_table_of_counts_determines(family, d, most, rng):
    x = rng.binomial(1 if d > 1 else 4, rng.choice([0.2, 0.8], (800, 1)), (800, d))
    fit = mx.fit(x, family, k=most + 1)
    assert f"use k = {most} " in only_warning(fit)
    assert only_warning(fit) in mx.bootstrap(fit, 5).warnings
    assert mx.fit(x, family, k=most).warnings == []


def test_a_component_beyond_the_last_failure(rng):
    lives = np.where(rng.random(2000) < 0.02, 100 * rng.weibull(2, 2000), np.inf)
    data = mx.Censored.right(np.minimum(lives, 5000), lives > 5000)
    fit = mx.fit(data, "weibull", k=2)
    last = f"{lives[lives < 5000].max():.6g}"
    assert f"component 1 lie beyond the last failure, at {last}," in only_warning(fit)
    assert only_warning(fit) in mx.bootstrap(fit, 5).warnings


def test_heavy_censoring_alone_is_no_cause(rng):
    lives = 5000 * rng.weibull(2, 5000)
    assert mx.fit(mx.Censored.right(np.minimum(lives, 400), lives > 400), "weibull").warnings == []


def test_a_component_below_the_detection_limit(rng):
    x = np.r_[np.zeros(300), rng.lognormal(4, 0.3, 300)]
    fit = mx.fit(mx.Censored(np.where(x > 0, x, -np.inf), np.maximum(x, 1)), "lognormal", k=2)
    assert "component 0 lie below the first value" in only_warning(fit)


def test_a_component_within_one_bin(rng):
    bins = mx.bin(np.r_[rng.normal(20, 4, 3000), np.full(800, 25.0)], np.arange(0, 41, 2))
    message = only_warning(mx.fit(bins, k=2))
    assert "much less than its bin, from 24 to 26" in message
    assert mx.fit(mx.bin(rng.normal(20, 4, 3000), np.arange(0, 41, 2))).warnings == []


def test_degrees_are_not_taken_for_radians(rng):
    angles = rng.vonmises(2, 5, 400)
    assert any("degrees" in text for text in mx.fit(np.degrees(angles), "vonmises").warnings)
    assert (
        mx.fit(angles, "vonmises").warnings
        == mx.fit(angles % (2 * np.pi), "vonmises").warnings
        == []
    )


def test_one_row_of_many_columns(rng):
    with pytest.raises(mx.DataError, match="single row of 40 columns.*one column"):
        mx.fit(rng.normal(size=(1, 40)))


@pytest.mark.parametrize(
    "name", ["k", "covariance", "criterion", "fixed", "truncation", "tol", "start", "columns"]
)
def test_no_message_prints_a_whole_array(name, rng):
    with pytest.raises((mx.DataError, TypeError)) as caught:
        mx.fit(rng.normal(size=50), **{name: [rng.normal(size=500).tolist()]})
    assert len(str(caught.value)) < 300


def test_no_message_lists_every_column_of_a_wide_table(rng):
    model = mx.fit(rng.normal(size=(30, 300)), k=1, covariance="diag").mixture
    with pytest.raises(mx.DataError) as caught:
        model.logpdf(rng.normal(size=(5, 299)))
    assert len(str(caught.value)) < 400
