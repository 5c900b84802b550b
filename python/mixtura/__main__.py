"""The `mixtura` command, which is also `python -m mixtura`."""

import signal
import sys

from . import _core


def main() -> int:
    """Run the command line, and return its exit status."""
    # Python's own handler would only take note of Ctrl-C until the command had finished.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_command(["mixtura", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
