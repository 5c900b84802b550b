"""What importing mixtura costs, as a ratio to importing NumPy: python benches/startup.py [ROUNDS]

Each statement runs in a new interpreter. Its figure is the median over the rounds of the processor
time that the importing thread took, which other work on the machine disturbs least.
"""

import statistics
import subprocess
import sys

STATEMENTS = [
    "import numpy",
    "import mixtura",
    "import mixtura.__main__",
    "from mixtura import fit",
    "from mixtura import *",
]


def seconds(statement: str) -> float:
    source = f"from time import thread_time as now; t = now(); {statement}; print(now() - t)"
    return float(subprocess.check_output([sys.executable, "-c", source]))


def main(rounds: int = 21) -> None:
    seconds(STATEMENTS[-1])  # Writes the bytecode.
    times = [[seconds(statement) for statement in STATEMENTS] for _ in range(rounds)]
    medians = [statistics.median(column) for column in zip(*times, strict=True)]
    for statement, median in zip(STATEMENTS, medians, strict=True):
        print(f"{statement:26}{1000 * median:7.1f} ms{median / medians[0]:7.2f} x NumPy")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
