"""The estimators for scikit-learn."""

import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import mixture as original
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import mixtura as mx
from mixtura.sklearn import GaussianMixture, MixtureClassifier, MixtureModel

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

KINDS = pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
FITTED = ["weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_"]
MEANS = np.array([[6.0, 0], [0, 1], [3, 7]])
X = mx.Mixture.gaussian([2, 3, 5], MEANS, [[[1, c], [c, 2]] for c in (0.8, -0.5, 0)]).sample(900)


@parametrize_with_checks([GaussianMixture(), MixtureModel(), MixtureClassifier()])
def test_conformance(estimator, check):
    check(estimator)


def both(x, kind, **options):
    """Ours, and scikit-learn's run to convergence."""
    options = {"n_components": 3, "covariance_type": kind, "tol": 1e-9, "random_state": 0} | options
    return [cls(**options).fit(x) for cls in (GaussianMixture, original.GaussianMixture)]


@KINDS
@pytest.mark.parametrize("columns", [[0, 1], [0], [2, 0, 1]], ids=["two", "one", "constant"])
def test_from_given_means_everything_matches_in_order(kind, columns):
    x, means = (np.c_[a, np.full(len(a), 4.0)][:, columns] for a in (X, MEANS))
    ours, theirs = both(x, kind, means_init=means, max_iter=5000, tol=1e-11)
    for name in [*FITTED, "lower_bound_", "converged_", "n_features_in_"]:
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=2e-3, atol=1e-3)
    for name in ["predict", "predict_proba", "score_samples", "score", "aic", "bic"]:
        np.testing.assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), atol=5e-3)


@KINDS
def test_the_search_reaches_the_same_optimum(kind):
    ours, theirs = both(X, kind, n_init=3)
    assert ours.bic(X) == pytest.approx(theirs.bic(X), abs=1e-3)
    assert GaussianMixture().get_params() == original.GaussianMixture().get_params()


@KINDS
def test_no_steps_leave_the_start_as_given(kind):
    start = both(X[:100], kind)[1]
    inits = {
        f"{name}_init": getattr(start, f"{name}_") for name in ("weights", "means", "precisions")
    }
    ours = GaussianMixture(3, covariance_type=kind, max_iter=0, reg_covar=0, **inits).fit(X)
    np.testing.assert_allclose(ours.predict_proba(X), start.predict_proba(X), atol=1e-9)


@KINDS
def test_assigned_attributes_are_used(kind):
    ours, theirs = both(X, kind)
    for model in (ours, GaussianMixture(3, covariance_type=kind)):
        vars(model).update({name: getattr(theirs, name) for name in FITTED})
        np.testing.assert_allclose(model.predict_proba(X), theirs.predict_proba(X), atol=1e-9)


def test_a_warm_start_carries_on_step_by_step():
    model, bounds = GaussianMixture(3, means_init=MEANS + 2, max_iter=1, warm_start=True), []
    with pytest.warns(ConvergenceWarning):
        bounds += [model.fit(X).lower_bound_ for _ in range(4)]
    assert model.n_iter_ == 1 and not model.converged_ and (np.diff(bounds) > 0).all()
    assert model.set_params(max_iter=100).fit(X).converged_
    np.testing.assert_allclose(model.means_, MEANS, atol=0.3)


@KINDS
def test_reg_covar_is_added_to_the_variances(kind):
    ours, theirs = both(X, kind, n_components=1, reg_covar=0.5)
    np.testing.assert_allclose(ours.covariances_, theirs.covariances_, rtol=1e-6)


@KINDS
@pytest.mark.parametrize("distinct", [1, 2])
def test_too_few_distinct_rows_still_give_every_component(kind, distinct):
    x = np.tile(MEANS[:distinct], (10, 1))
    with pytest.warns(mx.MixturaWarning, match="fewer distinct rows"):
        model = GaussianMixture(3, covariance_type=kind).fit(x)
    assert model.means_.shape == (3, 2) and model.weights_.sum() == pytest.approx(1)
    assert np.isfinite(model.score(x))


def test_float32_stays_float32_even_when_columns_are_collinear():
    x = (1000 * np.c_[X, X.sum(axis=1)]).astype(np.float32)
    model = GaussianMixture(3).fit(x)
    outputs = [model.predict_proba(x), model.score_samples(x), *(getattr(model, n) for n in FITTED)]
    assert all(values.dtype == np.float32 and np.isfinite(values).all() for values in outputs)


def test_samples_are_grouped_by_their_own_component():
    model = GaussianMixture(3, means_init=MEANS, random_state=1).fit(X)
    rows, labels = model.sample(6000)
    assert (np.diff(labels) >= 0).all() and (rows == model.sample(6000)[0]).all()
    np.testing.assert_allclose(
        [rows[labels == j].mean(0) for j in range(3)], model.means_, atol=0.15
    )
    assert (model.set_params(random_state=None).sample()[0] != model.sample()[0]).all()


@pytest.mark.parametrize(
    "option",
    [
        {"n_components": 0},
        {"covariance_type": "VVV"},
        {"tol": -1},
        {"weights_init": [2]},
        {"means_init": [1, 2]},
        {"precisions_init": [[[1, 2], [2, 1]]]},
    ],
)
def test_a_bad_argument_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        GaussianMixture(**option).fit(X)


@pytest.mark.parametrize(
    "model, size", [(GaussianMixture(), "n_components"), (MixtureModel(), "k")]
)
def test_a_grid_search_over_a_pipeline_finds_the_size_and_is_saved(model, size, tmp_path):
    pipeline = make_pipeline(StandardScaler(), model)
    grid = {f"{pipeline.steps[1][0]}__{size}": [1, 2, 3]}
    search = GridSearchCV(pipeline, grid, cv=KFold(3), error_score="raise").fit(X)
    assert list(search.best_params_.values()) == [3]
    joblib.dump(search, tmp_path / "search")
    np.testing.assert_array_equal(
        joblib.load(tmp_path / "search").predict_proba(X), search.predict_proba(X)
    )


def test_the_classifier_is_cross_validated_in_a_pipeline():
    iris = mx.datasets.load("iris")
    pipeline = make_pipeline(StandardScaler(), MixtureClassifier())
    scores = cross_val_score(pipeline, iris[:, :4].to_numpy(), iris["species"])
    assert scores.mean() > 0.95


def test_families_go_by_name_and_may_be_categorical():
    frame = pd.DataFrame(
        {"note": "-", "size": np.exp(X[:, 0]), "high": np.where(X[:, 1] > 4, "y", "n")}
    )
    family, labels = {"size": "lognormal", "high": "categorical"}, X[:, 1] > 4
    model = MixtureModel(family, 2).fit(frame)
    assert model.bic(frame) == pytest.approx(mx.fit(frame, family, 2).bic)
    assert MixtureClassifier(family, 1).fit(frame, labels).score(frame, labels) == 1


def test_without_scikit_learn_the_message_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import mixtura; import mixtura.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: mixtura.sklearn needs scikit-learn" in done.stderr


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_names_are_kept_and_an_assigned_factor_counts(kind):
    from sklearn.mixture import GaussianMixture as Original

    frame = mx.datasets.load("faithful").to_pandas()
    ours = GaussianMixture(2, covariance_type=kind).fit(frame)
    np.testing.assert_allclose(ours.mixture_.logpdf(frame.iloc[:, ::-1]), ours.score_samples(frame))
    theirs, fresh = Original(2, covariance_type=kind), GaussianMixture(2, covariance_type=kind)
    for model in (theirs, fresh, ours):
        model.weights_, model.means_ = ours.weights_, ours.means_
        model.precisions_cholesky_ = 2 * ours.precisions_cholesky_
    expected = theirs.score_samples(frame.to_numpy())
    np.testing.assert_allclose(ours.score_samples(frame), expected)
    np.testing.assert_allclose(fresh.score_samples(frame.to_numpy()), expected)
