from typing import Any, TypedDict

from .._column import Floats
from .._data import Data
from .._rebmix import Settings
from .._run import Run
from . import Fit

class Density(TypedDict):
    points: list[Floats]
    counts: Floats
    densities: Floats

class RebmixFit:
    @property
    def fit(self) -> Fit: ...
    @property
    def bins(self) -> int: ...
    @property
    def score(self) -> float: ...
    def candidates(self) -> dict[str, list[Any]]: ...
    def at(self, k: int, data: Data, run: Run) -> RebmixFit: ...

def fit(data: Data, settings: Settings, run: Run) -> RebmixFit: ...
def empirical_density(data: Data, settings: Settings, run: Run) -> Density: ...
