from . import cluster as cluster
from . import infer as infer
from . import rebmix as rebmix
from . import stream as stream

__version__: str

class DataError(ValueError): ...
class FitError(RuntimeError): ...
class MixturaWarning(UserWarning): ...
