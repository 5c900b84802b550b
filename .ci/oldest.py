"""Prints the tests' requirements, with each lower bound in pyproject.toml made exact."""

import tomllib
from itertools import chain
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = settings["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    print(requirement.replace(">=", "=="))
print(*sorted(set(settings["dependency-groups"]["dev"]) - {"maturin", "mypy", "ruff"}), sep="\n")
# Dask needs pyarrow, whose newer releases do not run on NumPy 1.
print("pyarrow<21")
