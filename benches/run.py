"""Every benchmark but the one on 2e8 rows (scale.py), one after another."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    for name in ("peers", "growth", "kernels", "inference", "rebmix", "files", "startup"):
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
