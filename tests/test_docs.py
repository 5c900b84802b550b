"""The manual is true: its examples run, its links lead somewhere, and its reference is complete.

A page's examples run in order, in one namespace and one folder, where the bundled data sets lie
under their paths in the checkout. A block that cannot run says so in its first line.
"""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import mixtura as mx

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
DATASETS = Path("python/mixtura/datasets")

NOT_RUN = "# Not run:"
MOST_NOT_RUN = 3
WARNS = "# warns"

BLOCK = re.compile(
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^(?P=indent)```$"
    r"|(?<=\n\n)(?P<indented>(?: {4}.*\n)+)",
    re.MULTILINE,
)
COMMAND = re.compile(r"^(?:\$ )?(?:\.venv/bin/)?(mixtura .*)", re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)\)|\b(?:src|href)=\"([^\"]+)\"")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass
class Block:
    language: str
    code: str
    lines_above: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        group = "indented" if match["indented"] else "fenced"
        above = text.count("\n", 0, match.start(group))
        yield Block(match["language"] or "sh", textwrap.dedent(match[group]), above)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def run_python(page, block, namespace):
    # The padding makes a traceback show the page's own line.
    code = compile("\n" * block.lines_above + block.code, str(page), "exec")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        exec(code, namespace)
    ours = [str(each.message) for each in caught if each.category is mx.MixturaWarning]
    place = f"{page.name}:{block.lines_above}"
    assert bool(ours) == (WARNS in block.code), f"{place}: {WARNS!r} does not match {ours}"


def run_commands(block):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in COMMAND.findall(block.code.replace("\\\n", "")):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(mx.datasets.path("iris")).parent, tmp_path / DATASETS)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield
    plt.close("all")


@each_page
def test_examples_run(page, folder):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.code.startswith(NOT_RUN):
            continue
        if block.language == "python":
            run_python(page, block, namespace)
        elif block.language in ("sh", "bash", "console"):
            run_commands(block)


def test_nearly_every_example_is_run():
    found = [block for page in PAGES for block in blocks(page)]
    assert sum(block.code.startswith(NOT_RUN) for block in found) <= MOST_NOT_RUN
    assert any(block.language == "python" for block in found)
    assert any(COMMAND.search(block.code) for block in found)
    known = {"python", "sh", "bash", "console", "json", "text", "toml", "rust"}
    assert {block.language for block in found} <= known


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_scripts_run(script, folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or any(path.is_file() for path in Path().iterdir())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_resolve(page):
    for link in map("".join, LINK.findall(prose(page))):
        if "://" in link:
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def reference_sections():
    """The text under each heading that is a name in backticks."""
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    return dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^#|\Z)", text, re.MULTILINE | re.DOTALL))


def call(name, function):
    """A call as the reference writes it, such as `at(k, *, threads=None)`."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    bare = signature.replace(parameters=parameters, return_annotation=signature.empty)
    return f"`{name}{bare}`".replace("'", '"')


def entries(name):
    """What the reference must say of a public name."""
    thing = getattr(mx, name)
    if inspect.ismodule(thing):
        return [call(member, getattr(thing, member)) for member in thing.__all__]
    if not inspect.isclass(thing):
        return [call(name, thing)] if callable(thing) else []
    if issubclass(thing, Exception):
        return [f"`{thing.__base__.__name__}`"]
    is_built_by_users = name in ("Binned", "Censored", "Family", "Mixture", "Sketch")
    own = [c for c in thing.__mro__ if c.__name__ not in mx.__all__ or c is thing]
    members = {member for c in own for member in (*vars(c), *inspect.get_annotations(c))}
    # A mapping's own methods need no entry.
    members = {m for m in members if not m.startswith("_")} - {"get", "items", "keys", "values"}
    return [call(name, thing)] * is_built_by_users + [
        call(member, value) if callable(value := getattr(thing, member, None)) else f"`{member}`"
        for member in sorted(members)
    ]


def test_the_reference_has_exactly_the_public_names():
    assert sorted(reference_sections()) == sorted(mx.__all__)


@pytest.mark.parametrize("name", mx.__all__)
def test_the_reference_has_every_member_and_argument(name):
    text = " ".join(reference_sections()[name].split())
    assert [entry for entry in entries(name) if entry not in text] == []
