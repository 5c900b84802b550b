"""The variational estimator, against scikit-learn's."""

import numpy as np
import pytest
from sklearn import mixture as original
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import mixtura as mx
from mixtura.sklearn import BayesianGaussianMixture

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

KINDS = pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
MATRICES = [[[1, c], [c, 2]] for c in (0.8, -0.5, 0)]
X, GROUPS = mx.Mixture.gaussian([2, 3, 5], [[9, 0], [0, 1], [3, 9]], MATRICES).sample(
    600, labels=True
)
BOTH = (BayesianGaussianMixture, original.BayesianGaussianMixture)


@parametrize_with_checks([BayesianGaussianMixture(), BayesianGaussianMixture(n_components=2)])
def test_conformance(estimator, check):
    check(estimator)


def assert_same(ours, theirs, x):
    for name in [name for name in vars(theirs) if name.endswith("_")]:
        own, other = getattr(ours, name), getattr(theirs, name)
        if name.startswith("lower_bound"):
            # For tied covariances scikit-learn wraps each bound in an array.
            other = np.reshape(other, np.shape(own))
        assert np.shape(own) == np.shape(other), name
        np.testing.assert_allclose(own, other, rtol=1e-7, atol=1e-9, err_msg=name)
    for name in ["predict", "predict_proba", "score_samples", "score"]:
        np.testing.assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), atol=1e-7)


@pytest.mark.parametrize("x", [X, X[:, :1]], ids=["two", "one"])
@pytest.mark.parametrize("prior", ["dirichlet_process", "dirichlet_distribution"])
@pytest.mark.parametrize(
    ("kind", "start"),
    [
        ("full", "kmeans"),
        ("full", "k-means++"),
        ("tied", "kmeans"),
        ("tied", "random"),
        ("diag", "random"),
        ("spherical", "random_from_data"),
    ],
)
def test_from_the_same_start_every_step_matches(kind, x, start, prior):
    options = {"n_components": 5, "covariance_type": kind, "init_params": start, "max_iter": 25}
    options |= {"weight_concentration_prior_type": prior, "random_state": 1, "n_init": 2}
    assert_same(*(cls(**options).fit(x) for cls in BOTH), x)


@KINDS
def test_given_priors_and_warm_starts_match(kind):
    matrix = {"diag": [2, 3], "spherical": 2}.get(kind, [[2, 1], [1, 3]])
    options = {"covariance_type": kind, "covariance_prior": matrix, "mean_prior": [1, 2]}
    options |= {"mean_precision_prior": 0.1, "degrees_of_freedom_prior": 7, "reg_covar": 0.1}
    options |= {"init_params": "kmeans", "random_state": 0, "warm_start": True, "max_iter": 3}
    assert_same(*(cls(n_components=4, **options).fit(X).fit(X) for cls in BOTH), X)


@pytest.mark.parametrize("prior", ["dirichlet_process", "dirichlet_distribution"])
def test_the_search_needs_no_restarts(prior):
    options = {"n_components": 8, "weight_concentration_prior_type": prior, "random_state": 0}
    ours = BayesianGaussianMixture(**options).fit(X)
    theirs = original.BayesianGaussianMixture(**options, max_iter=300).fit(X)
    assert ours.converged_ and ours.lower_bound_ > theirs.lower_bound_ - 0.01
    assert (ours.weights_ > 0.01).sum() == 3
    assert adjusted_rand_score(GROUPS, ours.predict(X)) > 0.98
    assert ours.sample(7)[0].shape == (7, 2) and ours.mixture_.k == 8


@KINDS
def test_constant_and_collinear_columns_and_few_distinct_rows(kind):
    x = np.c_[X, np.full(len(X), 4.0), X[:, 0]]
    model = BayesianGaussianMixture(n_components=3, covariance_type=kind).fit(x)
    assert adjusted_rand_score(GROUPS, model.predict(x)) > 0.95
    for x in (np.tile(X[:2], (10, 1)), np.ones((20, 2))):
        model = BayesianGaussianMixture(n_components=5, covariance_type=kind).fit(x)
        assert np.isfinite(model.score(x))


def test_stopping_short_and_bad_priors_are_reported():
    with pytest.warns(ConvergenceWarning):
        assert not BayesianGaussianMixture(n_components=3, max_iter=1).fit(X).converged_
    for name, value in [
        ("degrees_of_freedom_prior", 1),
        ("weight_concentration_prior", 0),
        ("mean_prior", [1]),
        ("covariance_prior", [[1, 2], [2, 1]]),
    ]:
        with pytest.raises(ValueError, match=name):
            BayesianGaussianMixture(**{name: value}).fit(X)
