"""The saved-model format."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixtura as mx

MODELS = sorted((Path(__file__).parent / "models").glob("version-*.json"))
QUICK = settings(max_examples=150, deadline=None, derandomize=True, database=None)
NORMAL = {"family": "normal", "mean": 0, "sd": 1}


def one(**component):
    return {"components": [{"weight": 1, **component}]}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_files_of_every_version_open_whole(path):
    saved, mixture = json.loads(path.read_text()), mx.load(path)
    assert mixture.to_dict()["components"] == saved["components"]
    assert mixture.columns == saved["columns"]
    assert pickle.loads(pickle.dumps(mixture)) == mixture


@QUICK
@given(
    st.lists(
        st.tuples(st.floats(1e-9, 1e9), st.floats(-1e300, 1e300), st.floats(1e-300, 1e300)),
        min_size=1,
        max_size=5,
    ),
    st.text(),
)
def test_numbers_and_names_round_trip_exactly(tmp_path_factory, parts, name):
    weights, mean, sd = zip(*parts, strict=True)
    mixture = mx.Mixture("normal", weights, mean=mean, sd=sd, column=name)
    path = tmp_path_factory.getbasetemp() / "model.json"
    mixture.save(path)
    assert mx.load(path).to_dict() == mixture.to_dict() == json.loads(path.read_bytes())
    assert sorted(mx.load(path).means[:, 0]) == sorted(mean)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({**one(marginals=[NORMAL]), "version": 3}, "version 3.*upgrade"),
        ({**one(marginals=[NORMAL]), "format": "other"}, "format"),
        ({**one(marginals=[NORMAL]), "columns": ["a", "b"]}, "2 column names"),
        ({}, "components"),
        ({"components": []}, "at least one component"),
        ({"components": [0] * 100_001}, "too large"),
        (one(marginals=[NORMAL], weight=-0.5), "weight"),
        (one(marginals=[{"family": "normul"}]), "component 0: column 0: .*normul"),
        (one(marginals=[NORMAL | {"sd": np.inf}]), "sd"),
        (one(marginals=[{"family": "categorical", "probabilities": [1]}]), "levels"),
        (one(mean=[0, 0], covariance=[[1, 2], [2, 1]]), "positive definite"),
        (one(mean=[0, 0], covariance=[[1, 0.5], [0, 1]]), "symmetric"),
        (one(mean=[0, 0], covariance=[[1, 0, 0], [1]]), "2 rows of 2"),
    ],
)
def test_bad_models_are_refused_by_name(model, message):
    with pytest.raises(mx.DataError, match=message):
        mx.Mixture.from_dict(model)


def test_a_file_cut_anywhere_is_refused(tmp_path):
    text = MODELS[0].read_text().rstrip()
    for length in range(0, len(text), 7):
        (tmp_path / "cut.json").write_text(text[:length])
        with pytest.raises(mx.DataError, match="cut.json.*truncated"):
            mx.load(tmp_path / "cut.json")


def test_deep_nesting_is_refused(tmp_path):
    (tmp_path / "deep.json").write_text("[" * 100_000)
    with pytest.raises(mx.DataError, match="nested"):
        mx.load(tmp_path / "deep.json")
    endless = {}
    endless["components"] = endless
    with pytest.raises(mx.DataError, match="nested"):
        mx.Mixture.from_dict(endless)


def slots(value):
    keys = list(value) if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@QUICK
@given(st.data(), st.none() | st.floats() | st.integers() | st.text() | st.lists(st.floats()))
def test_any_damage_gives_a_model_or_an_error(data, junk):
    model = json.loads(data.draw(st.sampled_from(MODELS)).read_text())
    places = list(slots(model))
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = junk
    try:
        mixture = mx.Mixture.from_dict(model)
    except mx.DataError:
        return
    assert mixture.weights.sum() == pytest.approx(1) and len(mixture.sample(5)) == 5


def test_a_failed_save_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "folder", tmp_path / "absent" / "model.json"):
        with pytest.raises(OSError, match=path.name):
            mx.Mixture(mean=0, sd=1).save(path)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]
    with pytest.raises(FileNotFoundError, match="model.json"):
        mx.load(tmp_path / "model.json")
