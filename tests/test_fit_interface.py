"""The arguments of `fit`, and the Fit that it returns."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mixtura as mx

RANDOM = np.random.default_rng(0)
X = np.r_[RANDOM.normal(10, 1, 300), RANDOM.normal(20, 2, 200)]
SHIFT = np.where(RANDOM.random(500) < np.where(X < 14, 0.9, 0.2), "day", "night")
FRAME = pl.DataFrame({"load": X, "shift": SHIFT, "count": RANDOM.integers(1, 4, 500)})


def test_the_figures_match_scipy():
    fit = mx.fit(X)
    table = fit.table()
    density = stats.norm.pdf(X[:, None], table["mean"], table["sd"]) @ table["weight"].to_numpy()
    assert (fit.k, fit.n, fit.n_params, fit.converged) == (2, 500, 5, True)
    assert fit.loglik == pytest.approx(np.log(density).sum())
    assert fit.bic == fit.criterion("BIC") == pytest.approx(-2 * fit.loglik + 5 * np.log(500))
    assert fit.aic == pytest.approx(-2 * fit.loglik + 10)
    assert fit.candidates.columns == ["k", "loglik", "n_params", "score"]
    assert fit.at(1).loglik == pytest.approx(stats.norm.logpdf(X, X.mean(), X.std()).sum())
    assert "2 normal components" in repr(fit) and f"{fit.bic:.2f}" in fit._repr_html_()


def test_a_pickled_fit_can_do_all_that_the_original_can():
    fit = mx.fit(FRAME, k=2, columns="load", weights="count").at(1)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.mixture == fit.mixture and repr(copy) == repr(fit)
    assert copy.at(2).criterion("icl") == fit.at(2).criterion("icl")


def test_weights_by_name_are_not_fitted():
    fit = mx.fit(FRAME.drop("shift"), k=1, weights="count")
    assert fit.mixture.columns == ["load"] and fit.n == FRAME["count"].sum()
    assert fit.mixture.means[0, 0] == pytest.approx(np.average(X, weights=FRAME["count"]))


def test_a_mixed_table_from_a_frame_or_a_file(tmp_path):
    families = {"load": "normal", "shift": "categorical"}
    FRAME.write_csv(tmp_path / "rows.csv")
    fits = [mx.fit(data, families, 2) for data in (FRAME, FRAME.to_pandas(), tmp_path / "rows.csv")]
    mixture = fits[0].mixture
    assert all(fit.mixture == mixture for fit in fits)
    row = mixture.table().row(1, named=True)
    assert row["levels"] == ["day", "night"]
    assert row["probabilities"][0] == pytest.approx(np.mean(SHIFT[:300] == "day"), abs=0.01)
    gaps = pl.DataFrame({"load": [10.0, 20.0], "shift": [None, None]})
    assert mixture.impute(gaps)["shift"].to_list() == ["day", "night"]
    assert set(mixture.sample(100)["shift"]) == {"day", "night"}
    again = mx.fit(FRAME.reverse(), start=mixture)
    assert again.loglik == pytest.approx(fits[0].loglik, abs=0.01)


def test_numbers_as_categories():
    mixture = mx.fit([7, 2, 7, 7, 30], "categorical", 1).mixture
    np.testing.assert_allclose(mixture.pdf([2, 7.0, 30]), [0.2, 0.6, 0.2])
    assert set(mixture.sample(200)) == {2, 7, 30}


def test_an_error_in_a_file_names_the_line(tmp_path):
    (tmp_path / "hours.csv").write_text("hours\n3.5\n1.5\n-2.5\n4.5\n")
    with pytest.raises(mx.DataError, match="line 4.*hours"):
        mx.fit(tmp_path / "hours.csv", "weibull")


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(mx.MixturaWarning, match="1 empty row") as caught:
        fit = mx.fit([*X, None], k=1)
    assert caught[0].filename == __file__ and fit.n == 500 and "1 empty row" in repr(fit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": None}, "'shift' holds the text.*categorical"),
        ({"columns": "lode"}, "no column 'lode'"),
        ({"weights": "shift"}, "'shift' holds the text"),
        ({"weights": [1, 2]}, "2 weights"),
        ({"family": ["normal", "gamma"]}, "components="),
        ({"family": {"count": "poisson"}}, "no family is given for 'load'"),
        ({"family": 3}, "3 is not a family.*write k=3"),
        ({"family": "gamma", "components": ["gamma"]}, "both"),
        ({"family": "gamma", "start": mx.Mixture(mean=1, sd=1)}, "leave family out"),
        ({"k": 2.5}, "k is 2.5"),
        ({"k": 0}, "k is 0"),
        ({"k": range(1, 10**12)}, "k is"),
        ({"criterion": "best"}, "best"),
        ({"covariance": "round"}, "round"),
        ({"start": 4}, "start is"),
        ({"fixed": ["mean"]}, "fixed is"),
        ({"truncation": 4}, "truncation is"),
        ({"missing": "omit"}, "omit"),
        ({"tol": "small"}, "tol is"),
        ({"seed": -1}, "seed is"),
        ({"threads": 0}, "threads is"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mx.DataError, match=message):
        mx.fit(FRAME, **{"columns": "load", **arguments})
