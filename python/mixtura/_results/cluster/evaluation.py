"""How well a classifier's predictions match true labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.display import Grid, Report, counted
from ..._inputs.labels import Array, fits_json, values_of

if TYPE_CHECKING:
    import polars as pl

_RATES = ("n", "precision", "sensitivity", "specificity")


class Evaluation(Report):
    """The confusion matrix, and the rates that follow from it."""

    #: The labels, in the order of the matrix.
    classes: Array
    #: The rows of each true class (down) that were given each class (across), by weight.
    confusion: Array
    #: The share of the rows that were predicted rightly.
    accuracy: float
    #: The share of the rows that were predicted wrongly.
    error: float

    def __init__(
        self,
        classes: Array,
        counts: Sequence[Sequence[float]],
        accuracy: float,
        error: float,
        rates: Sequence[Sequence[Any]],
    ) -> None:
        """Made by `Classifier.evaluate`."""
        self.classes, self.accuracy, self.error = classes, accuracy, error
        self.confusion, self._rates = np.array(counts), rates
        if (self.confusion % 1 == 0).all() and self.confusion.sum() < 2**53:
            self.confusion = self.confusion.astype(np.int64)
            self._rates = [(int(n), *shares) for n, *shares in rates]

    def table(self) -> pl.DataFrame:
        """A row per `class`: its `n` rows, and `precision`, `sensitivity` and `specificity`.

        A rate is null where it would be 0 / 0, such as the precision of a class never predicted.
        """
        import polars as pl

        labels = values_of(self.classes)
        if len({type(label) for label in labels}) > 1 or not all(map(fits_json, labels)):
            labels = [str(label) for label in labels]
        schema = dict.fromkeys(_RATES, float) | {"n": type(self._rates[0][0])}
        rates = pl.DataFrame(self._rates, schema, orient="row")
        return rates.insert_column(0, pl.Series("class", labels))

    def _sections(self) -> list[str | Grid]:
        names = [str(label) for label in values_of(self.classes)]

        def grid(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Grid:
            return Grid(header, [(name, *row) for name, row in zip(names, rows, strict=True)])

        return [
            f"Evaluation: accuracy {self.accuracy:.2%}, error {self.error:.2%} "
            f"({counted(float(self.confusion.sum()), 'row')})",
            grid(["true \\ predicted", *names], self.confusion.tolist()),
            "By class",
            grid(["class", *_RATES], self._rates),
        ]
