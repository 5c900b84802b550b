"""The package's modules import one way."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import mixtura

ROOT = Path(mixtura.__file__).parent
ORDER = ["_base", "_inputs", "_plot", "_models", "_results", "sklearn", "datasets"]
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for folder in ORDER
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Each module of the package that this one imports when it runs, and in which function."""

    def visit(node, function):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("mixtura") for alias in node.names), module
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                choices = (f"{base}.{alias.name}", base, f"{base}.__init__")
                found = next((name for name in choices if name in FILES), None)
                assert found or not base.startswith("mixtura") or "._core" in choices[0], module
                if found:
                    yield found, function
        for child in ast.iter_child_nodes(node):
            yield from visit(child, node.name if isinstance(node, ast.FunctionDef) else function)

    return list(visit(ast.parse(FILES[module].read_text(encoding="utf-8")), None))


def rank(module):
    return ORDER.index(module.split(".")[1])


def test_every_module_is_in_a_folder_of_the_order():
    loose = set(ROOT.rglob("*.py")) - set(FILES.values())
    assert loose == {ROOT / "__init__.py", ROOT / "__main__.py"}


def test_a_folder_imports_only_from_those_before_it():
    pairs = [(module, other) for module in FILES for other, _ in imports(module)]
    assert pairs and not [pair for pair in pairs if rank(pair[0]) < rank(pair[1])]


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: [other for other, _ in imports(module)] for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_only_the_plots_are_imported_inside_a_function():
    late = {other for module in FILES for other, function in imports(module) if function}
    assert {other.split(".")[1] for other in late} == {"_plot"}
