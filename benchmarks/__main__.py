"""Run the benchmarks on one BLAS thread, print their tables, and store their results."""

import argparse
import importlib
import json
import os
import platform
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rbfpum.runs.export import replacing

from . import report
from .studies.accuracy import false_claims, faults

# Scale comes first, because it reports the peak memory of the process.
PARTS = (
    "scale",
    "convergence",
    "gaussian",
    "scheme",
    "adaptive",
    "race",
    "parts",
    "outlines",
    "solids",
    "nist",
    "interfaces",
    "accuracy",
    "scattered",
    "operators",
)
_PEERS = {
    "adaptive": ("ngsolve", "scikit-fem", "treverhines-rbf"),
    "race": ("ngsolve", "scikit-fem", "treverhines-rbf"),
    "parts": ("ngsolve",),
    "solids": ("ngsolve",),
    "nist": ("ngsolve",),
    "interfaces": ("ngsolve",),
    "scattered": ("ferreus-rbf",),
    "operators": ("treverhines-rbf",),
}


def _machine(part: str) -> dict[str, Any]:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ("numpy", "scipy", *_PEERS.get(part, ()))
    return {
        "processor": models[0] if models else platform.machine(),
        "cores": os.cpu_count(),
        "versions": {"Python": platform.python_version()}
        | {p: metadata.version(p) for p in packages},
    }


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    asked = parser.parse_args().parts
    if set(asked) - set(PARTS):
        parser.error(f"parts must be among {', '.join(PARTS)}")
    try:
        modules = {
            p: importlib.import_module(f".studies.{p}", __package__)
            for p in PARTS
            if p in (asked or PARTS)
        }
    except ImportError as error:
        parser.error(f'{error}; install the peers with pip install -e ".[peers]"')
    broken = []
    for part, module in modules.items():
        print(f"\n{part}: {str(module.__doc__).splitlines()[0]}", flush=True)
        with threadpool_limits(1):
            results = module.run()
        with replacing(report.RESULTS / f"{part}.json") as scratch:
            stored = {"machine": _machine(part), "results": results}
            scratch.write_text(json.dumps(stored, indent=1) + "\n")
        header, rows = getattr(report, part)(results)
        cells = [
            [f"{v:.1e}" if isinstance(v, float) else str(v) for v in r] for r in (header, *rows)
        ]
        widths = [max(map(len, column)) for column in zip(*cells)]
        print("\n".join("  ".join(map(str.ljust, row, widths)) for row in cells), flush=True)
        if part in ("solids", "nist", "interfaces"):
            broken += false_claims([record["ours"] | {"tol": record["tol"]} for record in results])
        broken += faults(results) if part == "accuracy" else []
        broken += report.faults_of_parts(results) if part == "parts" else []
    for fault in broken:
        print(fault, file=sys.stderr)
    return int(bool(broken))


if __name__ == "__main__":  # and not a process that one of the parts has started
    sys.exit(main())
