"""Small public data sets to try things on: `load(name)`, `names()` and `credit(name)`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from .._base.errors import DataError
from .._inputs.read import read

if TYPE_CHECKING:
    import polars as pl

__all__ = ["credit", "load", "names", "path"]

_CREDITS = {
    "abortion": (
        "Whether 1,563 adults in the United States would allow an abortion, for each of seven "
        "reasons. The General Social Survey of 2018 (NORC), unweighted, without those who answered "
        "none. Taken from the R package stevedata."
    ),
    "acidity": (
        "ln(acid-neutralising capacity + 50) of 155 lakes. Crawford, DeGroot, Kadane and Small "
        "(1992), Technometrics 34, 441-453. Taken from the R package mclust."
    ),
    "faithful": (
        "272 eruptions of the Old Faithful geyser: their length and the wait for the next, in "
        "minutes. Azzalini and Bowman (1990), Applied Statistics 39, 357-365; Härdle (1991). "
        "Taken from the R package datasets."
    ),
    "fans": (
        "Hours in service of the fans of 70 diesel engines, of which 58 were still running. Nelson "
        "(1982), Applied Life Data Analysis. Taken from the R package survival."
    ),
    "galaxies": (
        "Velocities of 82 galaxies in km/s. Postman, Huchra and Geller (1986), Astronomical "
        "Journal 92, 1238-1247; Roeder (1990), JASA 85, 617-624. Taken from the R package MASS, "
        "with the misprint that its manual names (26690 for 26960) corrected."
    ),
    "iris": (
        "Sepal and petal sizes in cm of 150 irises of three species, measured by Edgar Anderson. "
        "Fisher (1936), Annals of Eugenics 7, 179-188. Taken from scikit-learn."
    ),
    "wine": (
        "13 chemical measurements of 178 wines from three cultivars, here called A, B and C. "
        "Forina and others; UCI Machine Learning Repository. Taken from scikit-learn."
    ),
}


def names() -> list[str]:
    """The names of the bundled data sets."""
    return list(_CREDITS)


def load(name: str) -> pl.DataFrame:
    """A bundled data set as a polars DataFrame."""
    return read(path(name))


def path(name: str) -> str:
    """Where a bundled data set's CSV file is, to try the command line on."""
    return os.path.join(os.path.dirname(__file__), f"{_known(name)}.csv")


def credit(name: str) -> str:
    """What a data set holds, who made it, and where this copy comes from."""
    return _CREDITS[_known(name)]


def _known(name: str) -> str:
    if name not in _CREDITS:
        raise DataError(f"there is no data set {name!r:.60}; choose from {', '.join(_CREDITS)}")
    return name
