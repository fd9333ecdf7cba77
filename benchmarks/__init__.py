"""Timings for docs/performance.md. `make bench` runs them; `ONLY=peers` picks a part."""

import sys
from pathlib import Path

# For the tests' oracles. A peer installs a package that is itself named `tests`.
sys.path.append(str(Path(__file__).parent.parent / "tests"))
