"""The names that the package offers, and what importing them loads."""

import ast
import importlib
import inspect
import subprocess
import sys

import pytest

import mixtura as mx


def output_of(source):
    return subprocess.check_output([sys.executable, "-c", source], text=True)


def test_type_checkers_see_the_names_that_programs_get():
    declared = {
        alias.name: importlib.import_module(f"mixtura.{node.module or alias.name}")
        for node in ast.walk(ast.parse(inspect.getsource(mx)))
        if isinstance(node, ast.ImportFrom) and node.level
        for alias in node.names
        if not alias.asname
    }
    assert sorted(declared) == mx.__all__
    assert set(mx.__all__) <= set(dir(mx))
    for name, module in declared.items():
        assert getattr(mx, name) is getattr(module, name, module)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'fitt'"):
        _ = mx.fitt


def test_no_name_loads_anything_heavy():
    loaded = output_of("import sys; from mixtura import *; print(*sys.modules)").split()
    heavy = {"IPython", "dask", "matplotlib", "pandas", "polars", "pyarrow", "scipy", "sklearn"}
    assert "mixtura._results.fitting" in loaded and not heavy & set(loaded)


def test_the_command_line_does_not_load_numpy():
    printed = output_of(
        "import sys; from mixtura.__main__ import main\n"
        f"sys.argv[1:] = ['fit', {mx.datasets.path('acidity')!r}]\n"
        "print(main(), 'numpy' in sys.modules)"
    )
    assert printed.endswith("0 False\n")


def test_names_may_be_first_used_from_many_threads():
    printed = output_of(
        "import mixtura as mx; from concurrent.futures import ThreadPoolExecutor\n"
        "print(len(list(ThreadPoolExecutor(32).map(lambda name: getattr(mx, name), mx.__all__))))"
    )
    assert int(printed) == len(mx.__all__)
