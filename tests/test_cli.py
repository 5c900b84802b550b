"""The command line, run as a user runs it."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mixtura as mx

DATASETS = Path(mx.datasets.__file__).parent
FAITHFUL, IRIS, ACIDITY = (DATASETS / f"{name}.csv" for name in ("faithful", "iris", "acidity"))
PROGRAM = [sys.executable, "-m", "mixtura"]
COMMANDS = [
    "fit",
    "rebmix",
    "bootstrap",
    "lrt",
    "order",
    "cluster",
    "classify",
    "predict",
    "sample",
    "show",
]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")


def run(*arguments, stdin=None):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", timeout=60)


def output(*arguments, stdin=None):
    done = run(*arguments, stdin=stdin)
    assert done.returncode == 0, done.stderr
    return done.stdout


def result(*arguments, stdin=None):
    return json.loads(output(*arguments, "--json", stdin=stdin))


def refused(words, *arguments, stdin=None):
    done = run(*arguments, stdin=stdin)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert all(word in done.stderr for word in words), done.stderr


def as_csv(**columns):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def two_normals(n=300, seed=0):
    random = np.random.default_rng(seed)
    return (10 + random.normal(size=n) + 6 * (random.random(n) < 0.4)).round(4)


def normal_parts(fit):
    parts = fit["mixture"]["components"]
    return [
        (p["weight"], stats.norm(p["marginals"][0]["mean"], p["marginals"][0]["sd"])) for p in parts
    ]


def mixed(fit, function, x):
    return sum(weight * getattr(normal, function)(x) for weight, normal in normal_parts(fit))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    output("fit", FAITHFUL, "-k", 2, "-o", path)
    return path


def test_fit_gives_the_librarys_answer():
    fit, expected = result("fit", FAITHFUL), mx.fit(FAITHFUL)
    assert fit.pop("mixture") == expected.mixture.to_dict()
    names = ["k", "n", "n_params", "loglik", "aic", "bic", "converged"]
    assert fit == {name: getattr(expected, name) for name in names}


def test_the_report_has_components_candidates_and_a_picture():
    text = output("fit", FAITHFUL, "--columns", " Waiting")
    assert text.startswith("Mixture of 2 normal components for waiting\n272 observations")
    assert "log-likelihood -1034.002" in text and "\x1b" not in text
    assert [line.split()[0] for line in text.splitlines() if "<- chosen" in line] == ["2"]
    *_, line, labels = picture = text.split("\n\n")[-1].splitlines()
    peak = labels.index("80") + 1
    assert line[peak] == "┬" and "•" in "".join(row[peak - 3 : peak + 3] for row in picture[1:4])
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        (
            "--family gamma -k 1-3 --criterion aic",
            {"family": "gamma", "k": range(1, 4), "criterion": "aic"},
        ),
        ("--family auto -k 2", {"family": "auto", "k": 2}),
        ("--covariance tied -k 2,3", {"covariance": "tied", "k": [2, 3]}),
        ("--components normal,weibull", {"components": ["normal", "weibull"]}),
        ("--truncation 2.9, -k 2", {"truncation": (2.9, None), "k": 2}),
        ("--min-sd 0.6 -k 2 --start kmeans", {"min_sd": 0.6, "k": 2, "start": "kmeans"}),
        ("--family gumbel --side min -k 2", {"family": mx.Family("gumbel", side="min"), "k": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore::mixtura.MixturaWarning")
def test_flags_are_the_librarys_arguments(flags, arguments):
    assert (
        result("fit", ACIDITY, *flags.split())["mixture"]
        == mx.fit(ACIDITY, **arguments).mixture.to_dict()
    )


def test_weights_and_trials():
    text = as_csv(successes=[0, 1, 2, 3], times=[10, 25, 12, 3])
    fit = result(
        "fit", "-", "--family", "binomial", "--trials", 8, "-k", 1, "--weights", "times", stdin=text
    )
    marginal = fit["mixture"]["components"][0]["marginals"][0]
    assert (fit["n"], marginal["trials"]) == (50, 8) and marginal["p"] == pytest.approx(58 / 400)


def test_yes_and_no_count_as_one_and_zero():
    text = as_csv(passed=["yes", "no", "yes", "yes"])
    fit = result("fit", "-", "--columns", "passed", "--family", "binomial", "-k", 1, stdin=text)
    assert fit["mixture"]["components"][0]["marginals"][0]["p"] == pytest.approx(0.75)


def test_fixed_parameters_stay(tmp_path):
    start = tmp_path / "start.json"
    mx.Mixture("normal", weights=[0.5, 0.5], mean=[4.0, 6.0], sd=[1.0, 1.0]).save(start)
    (_, low), (_, high) = normal_parts(
        result("fit", ACIDITY, "--start", start, "--fixed", "0:mean")
    )
    assert low.mean() == 4.0 and high.mean() != 6.0
    refused(["never overwritten"], "fit", ACIDITY, "--start", start, "-o", start)


def test_censored_and_binned_likelihoods():
    x = two_normals()
    stopped, seen = x > 16, np.minimum(x, 16)
    text = as_csv(hours=seen, running=np.where(stopped, "yes", "no"))
    fit = result("fit", "-", "--censored", "running", "-k", 2, stdin=text)
    exact = np.log(np.where(stopped, mixed(fit, "sf", seen), mixed(fit, "pdf", seen))).sum()
    assert fit["loglik"] == pytest.approx(exact)
    text = as_csv(a=seen, b=np.where(stopped, "", seen.astype(str)))
    assert result("fit", "-", "--censored", "a,b", "-k", 2, stdin=text)["loglik"] == pytest.approx(
        exact
    )
    counts, edges = np.histogram(x, 15)
    text = as_csv(low=edges[:-1], high=edges[1:], n=counts)
    fit = result("fit", "-", "--binned", "low,high,n", "-k", 2, stdin=text)
    assert fit["loglik"] == pytest.approx(counts @ np.log(np.diff(mixed(fit, "cdf", edges))))


def test_one_bad_group_does_not_stop_the_rest():
    x = two_normals(60)
    text = as_csv(lot=[10] * 30 + [9] * 30 + [2] * 2, x=[*x, 1, 1])
    found = result("fit", "-", "--by", "lot", "-k", 1, stdin=text)
    means = {g["group"]["lot"]: normal_parts(g["fit"])[0][1].mean() for g in found["groups"]}
    assert list(means) == [9, 10] and means == pytest.approx({9: x[30:].mean(), 10: x[:30].mean()})
    assert [error["group"] for error in found["errors"]] == [{"lot": 2}]
    assert run("fit", "-", "--by", "lot", stdin="lot,x\na,1\na,1\n").returncode == 1


def test_categories_go_through_fit_sample_and_predict(tmp_path):
    path = tmp_path / "model.json"
    output("fit", IRIS, "--family", "petal_length=normal,species=categorical", "-k", 2, "-o", path)
    drawn = output("sample", path, "-n", 200, "--labels")
    rows = rows_of(output("predict", path, "-", stdin=drawn))
    assert all((row["species"] == "setosa") == (row["label_"] == "0") for row in rows)
    assert all(row["label"] == row["label_"] for row in rows) and len(rows) == 200
    refused(["line 2", "rose"], "predict", path, "-", stdin="petal_length,species\n1.5,rose\n")


def test_a_streamed_fit_is_exact_and_names_lines(tmp_path):
    x, path = two_normals(5000), tmp_path / "data.csv"
    path.write_text(as_csv(x=x))
    fit = result("fit", path, "--stream")
    assert fit["k"] == 2 and fit["loglik"] == pytest.approx(np.log(mixed(fit, "pdf", x)).sum())
    assert result("fit", "-", "--stream", stdin=path.read_text())["n"] == 5000
    path.write_text("x\n" + "1.500000000\n2.500000000\n" * 400_000 + "\n-1\n")
    refused(["line 800003", "-1"], "fit", path, "--stream", "--family", "gamma")


def test_predict_keeps_the_columns_and_adds_the_posterior(model):
    text = "id;WAITING;note;eruptions\n007;54;=1+1;1,8\n008;85;a,b;4,5\n009;70;;\n"
    rows = rows_of(output("predict", model, "-", stdin=text))
    assert [list(row.values())[:5] for row in rows] == [
        ["007", "54", "'=1+1", "1.8", "0"],
        ["008", "85", "a,b", "4.5", "1"],
        ["009", "70", "", "", "1"],
    ]
    expected = mx.load(model).predict_proba([[1.8, 54], [4.5, 85], [np.nan, 70]])
    assert [float(row["probability_1"]) for row in rows] == expected[:, 1].tolist()
    first = result("predict", model, "-", stdin=text)[0]
    assert (first["id"], first["WAITING"], first["label"]) == ("007", 54, 0)


def test_predict_matches_by_position_only_without_names(model):
    assert rows_of(output("predict", model, "-", stdin="1.8,54\n4.5,85\n"))[1]["label"] == "1"
    text = "b,a\n85,4.5\n"
    refused(["eruptions", "--columns"], "predict", model, "-", stdin=text)
    assert rows_of(output("predict", model, "-", "--columns", "a,b", stdin=text))[0]["label"] == "1"


def test_sample_and_show_agree_with_the_library(model):
    mixture = mx.load(model)
    drawn = np.loadtxt(
        io.StringIO(output("sample", model, "-n", 50, "--seed", 3)), delimiter=",", skiprows=1
    )
    assert np.array_equal(drawn, mixture.sample(50, seed=3))
    assert result("show", model) == mixture.to_dict()
    assert "eruptions" in output("show", model)


def test_rebmix_gives_the_librarys_answer():
    found = result(
        "rebmix", ACIDITY, "--bins", "7-20", "--criterion", "aic", "--restraints", "rigid"
    )
    fit = mx.rebmix(ACIDITY, bins=range(7, 21), criterion="aic", restraints="rigid")
    assert (found["bins"], found["score"], found["loglik"]) == (fit.bins, fit.score, fit.loglik)


def test_bootstrap_of_a_mean_has_the_textbook_error():
    x = np.random.default_rng(1).normal(size=400)
    found = result("bootstrap", "-", "-k", 1, "--level", 0.9, stdin=as_csv(x=x))
    mean = next(row for row in found["table"] if row["parameter"] == "mean")
    assert mean["se"] == pytest.approx(x.std() / 20, rel=0.1)
    assert mean["upper"] - mean["lower"] == pytest.approx(2 * 1.645 * x.std() / 20, rel=0.1)


def test_lrt_and_order_find_two_components():
    text = as_csv(x=two_normals(100))
    test = result("lrt", "-", "--replicates", 19, stdin=text)
    smaller, larger = (fit["loglik"] for fit in test["fits"])
    assert test["pvalue"] == 1 / 20 and test["statistic"] == pytest.approx(2 * (larger - smaller))
    text = as_csv(children=range(5), widows=[3062, 587, 284, 103, 39])
    flags = ["--family", "poisson", "--weights", "widows", "--method", "hellinger"]
    assert result("order", "-", *flags, stdin=text)["k"] == 2


def test_cluster_labels_the_rows(tmp_path):
    path = tmp_path / "labelled.csv"
    found = result("cluster", IRIS, "-k", 3, "--clusters", 2, "--truth", "species", "-o", path)
    rows = rows_of(path.read_text())
    assert all((row["species"] == "setosa") == (row["cluster"] == "0") for row in rows)
    assert found["labels"] == [int(row["cluster"]) for row in rows]
    assert found["agreement"] == pytest.approx(2 / 3)


def test_a_classifier_is_saved_tested_and_applied(tmp_path):
    path = tmp_path / "classifier.json"
    found = result("classify", IRIS, "-k", 1, "-o", path)
    # Quadratic discriminant analysis misplaces three of Fisher's irises.
    assert found["confusion"] == [[50, 0, 0], [0, 48, 2], [0, 1, 49]]
    rows = rows_of(output("predict", path, IRIS))
    assert sum(row["label"] != row["species"] for row in rows) == 3
    assert result("classify", IRIS, "-k", 1, "--test", IRIS)["confusion"] == found["confusion"]
    held_out = result("classify", IRIS, "-k", 1, "--train", 0.6, "--select")
    assert (held_out["n"], held_out["evaluated_on"]) == (60, "test") and held_out["accuracy"] > 0.85
    refused(["classifier"], "sample", path)


@pytest.mark.parametrize(
    ("words", "flags", "text"),
    [
        (["line 6", '"x"', "-3"], "--family weibull", "Title of it\n\nx\n1.5\n2.5\n-3\n"),
        (["line 3", '"y"', "7o"], "", "x,y\n1.5,2\n2.5,7o\n3.5,4\n4,6\n"),
        (["line 3", '"y"'], "--missing raise", "x,y\n1.5,2\n2.5,\n3.5,4\n"),
        (["line 3", "weight"], "--weights w", "x,w\n1.5,2\n2.5,-1\n"),
        (["line 2", '"c"'], "--censored c", "x,c\n1.5,\n2.5,1\n"),
        (['"z"', '"x", "y"'], "--columns z", "x,y\n1.5,2\n"),
        (["two uses"], "--columns x --weights x", "x,y\n1.5,2\n"),
        (["--family binomial"], "--trials 3", "x\n1\n"),
        (["smaller end"], "-k 5-2", "x\n1\n"),
        (["--min-sd"], "--min-sd 1,2", "x\n1.5\n2\n"),
    ],
)
def test_a_refusal_names_the_place_and_the_remedy(words, flags, text):
    refused(words, "fit", "-", *flags.split(), stdin=text)


def test_a_name_may_hold_a_comma():
    text = as_csv(**{"mass, kg": two_normals(30), "age": two_normals(30, 1)})
    fit = result("fit", "-", "--columns", "mass, kg,age", "-k", 1, stdin=text)
    assert fit["mixture"]["columns"] == ["mass, kg", "age"]


def test_a_failure_leaves_the_old_output(model, tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("kept")
    refused(
        ["line 3"], "predict", model, "-", "-o", old, stdin="eruptions,waiting\n2,50\n2,5o\n3,60\n"
    )
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "kept"


@pytest.mark.parametrize(
    "flags", ["fit", "fit --json", "fit --by group", "classify --labels group"]
)
def test_hostile_text_does_not_reach_the_terminal(flags):
    text = as_csv(**{"a\x1b[2J\x9b\x07\u202e": two_normals(40), "group": ["\x1b[31mx", "b"] * 20})
    done = run(*flags.split(), "-", "-k", 1, stdin=text)
    assert done.returncode == 0 and not set("\x1b\x9b\x07\u202e") & set(done.stdout + done.stderr)


def test_help_has_examples_and_completions_have_flags():
    assert all(f"\n  mixtura {name} " in output(name, "--help") for name in COMMANDS)
    assert "--censored" in output("completions", "bash")


def test_a_closed_pipe_is_no_error(model):
    command = [*PROGRAM, "sample", model, "-n", "200000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"eruptions,waiting\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_file(model, tmp_path, stop):
    command = [*PROGRAM, "predict", model, "-", "-o", tmp_path / "out.csv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        while not any(tmp_path.iterdir()) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert process.wait(60) == -stop
    assert not any(tmp_path.iterdir())


@posix
@pytest.mark.parametrize("no_color", ["", "1"])
def test_colour_on_a_terminal_unless_refused(model, no_color):
    ours, theirs = os.openpty()
    environment = {k: v for k, v in os.environ.items() if "COLOR" not in k} | {"TERM": "xterm"}
    environment |= {"NO_COLOR": no_color} if no_color else {}
    with subprocess.Popen([*PROGRAM, "show", model], stdout=theirs, env=environment) as process:
        os.close(theirs)
        start = os.read(ours, 100)
        process.kill()
    os.close(ours)
    assert start.startswith(b"Mixture" if no_color else b"\x1b[1mMixture")
