"""Print the benchmarks as a Markdown table. Arguments pick suites by name."""

import importlib
import os
import platform
import sys

SUITES = ("surrogates", "inputs")

unknown = set(sys.argv[1:]) - set(SUITES)
if unknown:
    sys.exit(f"unknown suites {sorted(unknown)}; choose from {', '.join(SUITES)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
print("| work | uq | peer | result | target | met |\n|---|---|---|---|---|---|")
for suite in sys.argv[1:] or SUITES:
    for row in importlib.import_module(f"benchmarks.{suite}").rows():
        print(row, flush=True)
