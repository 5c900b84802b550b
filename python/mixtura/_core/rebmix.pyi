from typing import Any, TypedDict

from .._base.run import Run
from .._inputs.column import Floats
from .._inputs.data import Data
from .._results.rebmix import Settings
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
