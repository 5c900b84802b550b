"""Agreement with R's mclust, whose values mclust/make_fixtures.R stores."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mixtura as mx


def cases(name):
    return json.loads((Path(__file__).parent / "mclust" / name).read_text())["cases"]


def rows_of(case):
    return mx.datasets.load(case["data"])[:, :4].to_numpy()


def mixture_of(entries):
    k = len(entries["weights"])
    means = np.reshape(entries["means"], (k, -1))
    d = means.shape[1]
    return mx.Mixture.gaussian(
        entries["weights"], means, np.reshape(entries["covariances"], (k, d, d))
    )


def scipy_loglik(mixture, x):
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    return np.log(sum(w * stats.multivariate_normal(m, c).pdf(x) for w, m, c in parts)).sum()


def obeys(code, covariances):
    """Whether volumes, shapes and orientations are shared as the three letters say."""
    first, d = covariances[0], covariances.shape[1]
    values = np.linalg.eigvalsh(covariances)
    volumes = values.prod(axis=1, keepdims=True) ** (1 / d)
    shapes = values / volumes
    rules = [
        {"E": np.allclose(volumes, volumes[0])},
        {"E": np.allclose(shapes, shapes[0]), "I": np.allclose(shapes, 1)},
        {
            "E": np.allclose(covariances @ first, first @ covariances),
            "I": np.allclose(covariances, covariances * np.eye(d)),
        },
    ]
    return all(letter == "V" or rule[letter] for letter, rule in zip(code, rules, strict=True))


COVARIANCES = pytest.mark.parametrize(
    "case", cases("covariances.json"), ids=lambda case: "{data}-{k}-{code}".format(**case)
)


@COVARIANCES
def test_the_same_start_leads_to_the_same_likelihood(case):
    x = rows_of(case)
    # mclust has no guard against narrow components.
    fit = mx.fit(x, start=mixture_of(case["start"]), covariance=case["code"], tol=1e-7, min_sd=0)
    assert fit.converged and fit.n_params == case["n_params"]
    assert obeys(case["code"], fit.mixture.covariances)
    assert fit.loglik == pytest.approx(scipy_loglik(fit.mixture, x), abs=1e-8)
    assert fit.loglik >= case["loglik"] - 1e-4
    # mclust's VVE stops below the maximum: the model above obeys the code, and SciPy scores it.
    assert fit.loglik <= case["loglik"] + 1e-4 or case["code"] == "VVE"


@COVARIANCES
def test_the_default_search_does_no_worse(case):
    fit = mx.fit(rows_of(case), k=case["k"], covariance=case["code"])
    assert fit.loglik >= case["loglik"] - 0.01


@pytest.mark.parametrize("case", cases("merging.json"), ids=lambda case: case["data"])
def test_entropy_merging_follows_clustcombi(case):
    start = mixture_of(case["mixture"])
    with pytest.warns(mx.MixturaWarning, match="not converged"):
        fit = mx.fit(rows_of(case), start=start, max_iter=0, min_sd=0)
    merged = mx.cluster(fit)
    np.testing.assert_allclose(merged.table()["entropy"][::-1], case["entropy"], atol=1e-8)
    for clusters, labels in enumerate(case["labels"], start=1):
        pairs = set(zip(merged.at(clusters).labels, labels, strict=True))
        assert len(pairs) == len(set(labels)) == len({ours for ours, _ in pairs})
