"""A mixture for each class, and the split into training and test rows."""

import datetime
import enum
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn import metrics

import mixtura as mx

pytestmark = pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")

IRIS = mx.datasets.load("iris")
X, SPECIES = IRIS[:, :4].to_numpy(), IRIS["species"].to_numpy()
CODES = np.repeat([0, 1, 2], 50)
SAVED = Path(__file__).parent / "models" / "classifier-version-1.json"
Colour = enum.Enum("Colour", "red green blue")


def test_probabilities_follow_bayes_rule_over_chunks():
    weights = np.random.default_rng(0).integers(1, 4, 150) * (1 + CODES)
    model = mx.classify(X, CODES, k=1, chunks=[[0, 2], [3]], weights=weights, min_sd=0, tol=1e-9)

    def term(code):
        x, w = X[code == CODES], weights[code == CODES]
        mean, cov = np.average(x, 0, w), np.cov(x.T, fweights=w, ddof=0)
        laws = {
            tuple(c): stats.multivariate_normal(mean[c], cov[np.ix_(c, c)]) for c in ([0, 2], [3])
        }
        return w.sum() * np.prod([law.pdf(X[:, c]) for c, law in laws.items()], axis=0)

    terms = np.column_stack([term(code) for code in range(3)])
    np.testing.assert_allclose(
        model.predict_proba(X), terms / terms.sum(1, keepdims=True), atol=1e-7
    )
    np.testing.assert_array_equal(model.predict(X), terms.argmax(axis=1))
    np.testing.assert_allclose(model.predict_proba([np.nan] * 4), model.priors)


def test_classes_of_several_humps_near_the_bayes_error():
    truths = [mx.Mixture("normal", mean=means, sd=1) for means in ([0, 6, 12], [3, 9])]
    train, test = (np.concatenate([t.sample(5000, seed) for t in truths]) for seed in (1, 2))
    labels = np.repeat([False, True], 5000)
    best = np.mean((truths[1].pdf(test) > truths[0].pdf(test)) != labels)
    one, three = (mx.classify(train, labels, threads=threads) for threads in (1, 3))
    assert one.evaluate(test, labels).error < best + 0.005 and one.to_dict() == three.to_dict()
    assert [mixture.k for (mixture,) in one.mixtures.values()] == [3, 2]


def test_forward_selection_takes_the_best_chunk_while_the_error_falls():
    def error(columns):
        return mx.classify(IRIS, "species", k=1, chunks=columns).evaluate(IRIS, "species").error

    chosen, errors, left = [], [1.0], IRIS.columns[:4]
    while (
        left and error([*chosen, best := min(left, key=lambda c: error([*chosen, c]))]) < errors[-1]
    ):
        chosen.append(left.pop(left.index(best)))
        errors.append(error(chosen))
    model = mx.classify(IRIS, "species", k=1, select=True)
    assert left and model.chunks == [[name] for name in chosen]
    assert model.selection["error"].to_list() == pytest.approx(errors[1:])
    np.testing.assert_array_equal(model.predict(IRIS[chosen]), model.predict(X))


def test_the_rates_are_those_of_scikit_learn():
    model = mx.classify(IRIS, "species", k=1, columns="sepal_width")
    weights = np.random.default_rng(0).uniform(0, 2, 150)
    found, pair = model.evaluate(IRIS, SPECIES, weights=weights), (SPECIES, model.predict(IRIS))
    (tn, fp), (fn, tp) = metrics.multilabel_confusion_matrix(
        *pair, sample_weight=weights
    ).transpose(1, 2, 0)
    expected = np.c_[tp + fn, tp / (tp + fp), tp / (tp + fn), tn / (tn + fp)]
    np.testing.assert_allclose(found.table().drop("class"), expected)
    np.testing.assert_allclose(
        found.confusion, metrics.confusion_matrix(*pair, sample_weight=weights)
    )
    assert found.accuracy == pytest.approx(metrics.accuracy_score(*pair, sample_weight=weights))
    assert found.error == pytest.approx(1 - found.accuracy)


def test_a_rate_without_rows_is_null():
    found = mx.classify(IRIS, "species", k=1).evaluate(IRIS[:50], "species")
    assert found.table().rows()[:2] == [
        ("setosa", 50, 1, 1, None),
        ("versicolor", 0, None, None, 1),
    ]


@pytest.mark.parametrize("container", [list, pd.Series])
@pytest.mark.parametrize(
    "names",
    [
        ["c", "a", "<b>"],
        [2**62 + 1, -4, 2**62],
        [0.5, 2.0, -1.0],
        [1, "1", (2, 3)],
        list(Colour),
        [datetime.date(2020, month, 1) for month in (3, 1, 2)],
    ],
)
def test_labels_of_any_type_come_back_as_given(names, container):
    labels = [names[code] for code in CODES]
    model = pickle.loads(pickle.dumps(mx.classify(X, container(labels), k=1)))
    predicted = model.predict(X[[0, 50, 100]]).tolist()
    assert predicted == names and list(map(type, predicted)) == list(map(type, names))
    found = model.evaluate(X, container(labels))
    assert found.accuracy == 0.98 and found.table().height == 3
    assert "<b>" not in model._repr_html_() + found._repr_html_()


def test_frames_and_files_are_matched_by_name(tmp_path):
    IRIS.write_csv(path := tmp_path / "iris.csv")
    expected = mx.classify(X, SPECIES, k=1).predict(X)
    pandas = pd.DataFrame(IRIS.to_dict(as_series=False))
    for data, labels in [(path, "species"), (pandas, "species"), (IRIS, IRIS["species"])]:
        model = mx.classify(data, labels, k=1)
        np.testing.assert_array_equal(model.predict(IRIS[IRIS.columns[::-1]]), expected)
        assert model.evaluate(data, labels).accuracy == 0.98


def test_settings_from_the_data_are_shared_by_the_classes():
    frame = {"hits": [0, 1, 2, 1, 7, 9, 8, 6], "site": list("nnnsssse")}
    model = mx.classify(frame, list("aaaabbbb"), {"hits": "binomial", "site": "categorical"}, 1)
    trials = [mixture.table()["trials"][0] for (mixture,) in model.mixtures.values()]
    assert trials == [9, 9] and model.predict({"hits": [1, 8], "site": ["s", "s"]}).tolist() == [
        "a",
        "b",
    ]


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_column_may_be_constant_within_a_class(unit):
    x = np.c_[X[:, 0], np.where(CODES == 0, 0.2, X[:, 3])] * unit
    with pytest.warns(mx.MixturaWarning, match="class 0"):
        model = mx.classify(x, CODES, k=1)
    assert model.predict(np.array([5, 0.3]) * unit) == 0 and model.evaluate(x, CODES).error < 0.05


def test_a_constant_column_is_left_out():
    with pytest.warns(mx.MixturaWarning, match='"x4".* left out'):
        model = mx.classify(np.c_[X, np.zeros(150)], CODES, k=1)
    expected = mx.classify(X, CODES, k=1).predict_proba(X)
    np.testing.assert_array_equal(model.predict_proba(np.c_[X, np.ones(150)]), expected)


def test_a_saved_classifier_opens_exactly(tmp_path):
    model = mx.classify(IRIS, "species", chunks=[["petal_width", "sepal_length"], ["sepal_width"]])
    model.save(tmp_path / "model.json")
    opened = mx.load(tmp_path / "model.json")
    assert opened.to_dict() == model.to_dict()
    np.testing.assert_array_equal(opened.predict_proba(IRIS), model.predict_proba(IRIS))


def test_labels_that_a_file_cannot_hold_are_saved_as_text_with_a_warning(tmp_path):
    labels = [list(Colour)[code] for code in CODES]
    with pytest.warns(mx.MixturaWarning, match="saved as text"):
        mx.classify(X, labels, k=1).save(tmp_path / "model.json")
    assert mx.load(tmp_path / "model.json").evaluate(X, labels).accuracy == 0.98


def test_format_version_1_opens():
    model = mx.load(SAVED)
    assert model.to_dict() == json.loads(SAVED.read_text())
    good = 0.75 * stats.norm(1, 0.5).pdf(2.5) * stats.poisson(1).pmf(2)
    worn = 0.25 * np.dot([0.5, 0.5], stats.norm([3, 5], 1).pdf(2.5)) * stats.poisson(4).pmf(2)
    shares = model.predict_proba({"cracks": [2], "load": [2.5]})
    np.testing.assert_allclose(shares[0], np.array([good, worn]) / (good + worn))


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda m: m.update(version=2), "version 2.*upgrade"),
        (lambda m: m.pop("classes"), "classes"),
        (lambda m: m.update(columns=["load"]), "cracks"),
        (lambda m: m["classes"].pop(), "1 class"),
        (lambda m: m["classes"][0].update(prior=2), "priors"),
        (lambda m: m["classes"][0].update(label="worn"), "two classes"),
        (lambda m: m["classes"][0]["mixtures"].pop(), "every chunk"),
        (lambda m: m["classes"][0]["mixtures"].reverse(), "differ"),
        (lambda m: m["classes"][1]["mixtures"][0].update(components=[]), 'class "worn"'),
    ],
)
def test_a_damaged_file_is_refused(damage, message):
    damage(model := json.loads(SAVED.read_text()))
    with pytest.raises(mx.DataError, match=message):
        mx.Classifier.from_dict(model)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: mx.classify(X, CODES[1:]), "149 labels for 150 rows"),
        (lambda: mx.classify(X, ["a"] * 150), "1 class"),
        (lambda: mx.classify(X, [*"ab" * 70, *[None] * 10]), "row 140: it has no label"),
        (lambda: mx.classify(X, np.where(CODES == 1, np.nan, CODES)), "row 50: it has no label"),
        (lambda: mx.classify(X, SPECIES, k=60), 'class "setosa": k is 60'),
        (lambda: mx.classify(X, SPECIES, weights=CODES), 'class "setosa" has no rows'),
        (lambda: mx.classify(X, CODES, chunks=[[0, 1], [1]]), '"x1" appears twice'),
        (lambda: mx.classify(X, CODES, chunks=[]), "no chunks"),
        (lambda: mx.classify(np.r_[X[:149], -X[:1]], CODES, "gamma", 1), "row 149"),
        (lambda: mx.classify(X, CODES, "gamma", 1).predict(-X), "row 0: no class can"),
        (lambda: mx.classify(X, CODES, k=1).predict(X[:, :3]), "3 columns"),
        (lambda: mx.classify(X, CODES, k=1).evaluate(X, CODES + 1), "row 100: the label 3"),
        (lambda: mx.split(IRIS, "species", 60), "between 0 and 1"),
        (lambda: mx.split(X, CODES[1:]), "149 labels for 150 rows"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mx.DataError, match=message):
        call()


def test_split_keeps_each_share_and_every_row():
    frame = pl.DataFrame({"kind": list("a" * 50 + "b" * 10 + "cc" + "d")}).with_row_index()
    train, test = mx.split(frame, "kind", 0.8)
    assert "".join(test["kind"]) == "a" * 10 + "bbc" and train["index"].is_sorted()
    assert pl.concat([train, test]).sort("index").equals(frame)
    assert not mx.split(frame, "kind", 0.8, seed=1)[0].equals(train)
    columns, chosen = frame.to_dict(as_series=False), train["index"].to_list()
    assert mx.split(pd.DataFrame(columns), ["kind"], 0.8)[0].index.to_list() == chosen
    assert mx.split(columns, "kind", 0.8)[0]["index"].tolist() == chosen
    assert mx.split(np.arange(63), columns["kind"], 0.8)[0].tolist() == chosen
