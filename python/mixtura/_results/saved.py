"""Opening saved models."""

from __future__ import annotations

import os
from typing import Any

from .. import _core
from .._models.mixture import Mixture
from .cluster.classifier import Classifier


def load(path: str | os.PathLike[str]) -> Any:
    """The Mixture or Classifier that its `save` or the command line wrote to a file."""
    core = _core.cluster.load(os.path.expanduser(path))
    return Mixture._of(core) if isinstance(core, _core.Mixture) else Classifier(core)
