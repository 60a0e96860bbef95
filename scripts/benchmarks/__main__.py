"""Speed, as ratios to baselines in the same run. Run it with nothing else running:

.venv/bin/python scripts/benchmarks [SECTION ...]
"""

import importlib
import os
import sys

SECTIONS = (
    "evolution",
    "long_runs",
    "steady",
    "transports",
    "formulas",
    "orbits",
    "reduced",
    "figures",
    "checkpoints",
    "ensembles",
    "tables",
    "commands",
)

os.environ["OMP_NUM_THREADS"] = "1"
if unknown := set(sys.argv[1:]) - set(SECTIONS):
    sys.exit(f"error: unknown section {unknown.pop()}. The sections are {', '.join(SECTIONS)}")
for section in sys.argv[1:] or SECTIONS:
    print(f"== {section}", flush=True)
    importlib.import_module(section).main()
