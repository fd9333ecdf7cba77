"""Print each part's table as Markdown."""

import importlib
import sys

PARTS = (
    "goals",
    "peers",
    "rivals",
    "nested",
    "growth",
    "release",
    "variables",
    "chains",
    "fitting",
)

for part in sys.argv[1:] or PARTS:
    print(f"\n## {part}\n", flush=True)
    importlib.import_module(f"benchmarks.{part}").run()
