"""Print each part's table as Markdown."""

import importlib
import sys

for part in sys.argv[1:] or ("goals", "peers", "growth", "release", "variables", "chains"):
    print(f"\n## {part}\n", flush=True)
    importlib.import_module(f"benchmarks.{part}").run()
