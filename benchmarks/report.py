"""Tables from the stored results, for the terminal and for the book."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

RESULTS = Path(__file__).parent / "results"

Table = tuple[list[str], list[list[Any]]]

#: What a reader is shown for the families whose names in the code would not explain them.
_LABELS = {
    "turned": "body of revolution",
    "doodle": "random shapes",
    "curved_doodle": "random curved shapes",
    "named": "fixed",
    "impostors": "unforeseen singularities",
}


def label(family: str) -> str:
    """Return the name of a family of problems, for a table or a figure."""
    return _LABELS.get(family, family.replace("_", " "))


def load(part: str) -> dict[str, Any]:
    """Return a part's stored run: its ``machine`` and its ``results``."""
    return json.loads((RESULTS / f"{part}.json").read_text())


def machines(parts: Iterable[str]) -> str:
    """Say on what hardware these parts were run, and with which programs."""
    hardware = defaultdict(list)
    software: dict[str, str] = {}
    for part in parts:
        machine = load(part)["machine"]
        hardware["{processor}, {cores} cores".format(**machine)].append(part)
        software |= machine["versions"]
    named = (f"{name} (for {', '.join(own)})" for name, own in hardware.items())
    computers = "; ".join(named if len(hardware) > 1 else hardware)
    versions = ", ".join(f"{name} {number}" for name, number in software.items())
    return f"**Hardware:** {computers}. **Software:** {versions}."


def scheme(results: list[dict[str, Any]]) -> Table:
    keys = ("plain", "amrs", "amrs, two threads")
    rows = [(f"{r['problem']}, {r['start']}", *(r[key] for key in keys)) for r in results]
    rows.append(("all four", *(sum(r[key] for r in results) for key in keys)))
    return ["Row", "Plain, s", "rp.amrs, s", "Speed-up", "With two threads, s"], [
        [name, f"{plain:.2f}", f"{ours:.2f}", f"{plain / ours:.1f}", f"{two:.2f}"]
        for name, plain, ours, two in rows
    ]


def entries(results: list[dict[str, Any]], target: float) -> dict[str, list[dict[str, Any]]]:
    """Group a race's records at one target by solver, ours first."""
    solvers = dict.fromkeys(record["solver"] for record in results)
    return {
        who: [r for r in results if r["solver"] == who and r["target"] == target]
        for who in sorted(solvers, key=lambda who: not who.startswith("rp."))
    }


def mean_seconds(records: list[dict[str, Any]]) -> float:
    """Return the geometric mean over the problems."""
    return float(np.exp(np.mean(np.log([record["seconds"] for record in records]))))


def race(results: list[dict[str, Any]], target: float = 1e-6) -> Table:
    by_solver = entries(results, target)
    ours = by_solver.pop("rp.solve")

    def ratio(theirs: list[dict[str, Any]], own: list[dict[str, Any]]) -> str:
        value = mean_seconds(theirs) / mean_seconds(own)
        bound = "" if all(r["reached"] for r in theirs) else "over "
        return f"{bound}{value:.{2 if value < 1 else 1 if value < 10 else 0}f}"

    seconds = [*(r["seconds"] for r in ours), mean_seconds(ours)]
    rows = [["rp.solve, seconds", *(f"{each:.3f}" for each in seconds)]]
    for who, records in by_solver.items():
        rows.append([who, *(ratio([a], [b]) for a, b in zip(records, ours)), ratio(records, ours)])
    return ["Solver", *(r["problem"] for r in ours), "Mean"], rows


def adaptive(results: list[dict[str, Any]]) -> Table:
    def seconds(record: dict[str, Any]) -> str:
        if not record["reached"]:
            return f"over {record['seconds']:.0f}"
        if record["seconds"] < 0.005:
            return "<0.01"
        return f"{record['seconds']:.{2 if record['seconds'] < 1 else 1}f}"

    rows = []
    for target in dict.fromkeys(record["target"] for record in results):
        label = f"{target:.0e}".replace("e-0", "e-")
        for i, (who, records) in enumerate(entries(results, target).items()):
            rows.append(["" if i else label, who, *map(seconds, records)])
    return ["Error", "Solver", *dict.fromkeys(record["problem"] for record in results)], rows


def _time(run: dict[str, Any]) -> str:
    """Return the seconds of a run that met its target; of any other, its error in brackets."""
    if run["met"] and run["seconds"] < 0.005:
        return "<0.01"
    if run["met"]:
        return f"{run['seconds']:.{2 if run['seconds'] < 1 else 1 if run['seconds'] < 10 else 0}f}"
    return f"({run['error']:.0e})".replace("e-0", "e-").replace("e+0", "e")


def ratio_to_ngsolve(records: list[dict[str, Any]]) -> float:
    """Return our time over NGSolve's, as a geometric mean."""
    return mean_seconds([r["ours"] for r in records]) / mean_seconds(
        [r["NGSolve"] for r in records]
    )


def is_false(record: dict[str, Any]) -> bool:
    """Say whether a part converged, and yet u or a total that tol bounds is beyond that bound."""
    errors = record.get("errors", {})
    return record["converged"] and any(
        errors.get(kind, 0) > 1 for kind in ("u", "integral", "flux")
    )


def faults_of_parts(results: list[dict[str, Any]]) -> list[str]:
    """Name each part that raised an error, or made a false claim."""
    return [
        f"part {r['seed']}: {r.get('failure', 'a false claim')}"
        for r in results
        if "failure" in r or is_false(r)
    ]


def ratios_of_parts(records: list[dict[str, Any]]) -> list[float]:
    """Return our time over NGSolve's, for each part that converged and could be judged."""
    return [r["seconds"] / r["NGSolve"] for r in records if r["converged"] and "NGSolve" in r]


def spread_of_parts(results: list[dict[str, Any]]) -> list[float]:
    """Return the first decile of that ratio, its median, and its last decile."""
    return np.quantile(ratios_of_parts(results), [0.1, 0.5, 0.9]).tolist()


def parts(results: list[dict[str, Any]]) -> Table:
    def row(name: str, records: list[dict[str, Any]]) -> list[Any]:
        converged = [r for r in records if r["converged"]]
        ratios, seconds = ratios_of_parts(records), np.median([r["seconds"] for r in converged])
        counts = len(records), len(converged), len(ratios), sum(map(is_false, records))
        return [name, *counts, f"{seconds:.1f}", f"{np.median(ratios):.1f}"]

    families = dict.fromkeys(record["family"] for record in results)
    rows = [row(label(x), [r for r in results if r["family"] == x]) for x in families]
    header = ["Family", "Parts", "Converged", "Judged", "False", "Seconds", "Ratio"]
    return header, [*rows, row("**all**", results)]


def outlines(results: list[dict[str, Any]]) -> Table:
    disc = results[0]["seconds"]
    return ["Shape", "Nodes", "Seconds", "Ratio"], [
        [r["shape"], r["nodes"], f"{r['seconds']:.2f}", f"{r['seconds'] / disc:.1f}"]
        for r in results
    ]


def solids(results: list[dict[str, Any]]) -> Table:
    def ratio(record: dict[str, Any]) -> str:
        both = record["ours"]["met"] and record["NGSolve"]["met"]
        return f"{ratio_to_ngsolve([record]):.2g}" if both else "-"

    return ["Problem", "tol", "Ours", "NGSolve", "Ratio"], [
        [
            r["problem"],
            f"{r['tol']:.0e}".replace("e-0", "e-"),
            _time(r["ours"]),
            _time(r["NGSolve"]),
            ratio(r),
        ]
        for r in results
    ]


def nist(results: list[dict[str, Any]]) -> Table:
    columns = [(tol, who) for tol in (1e-3, 1e-6) for who in ("ours", "NGSolve")]
    runs = [[r[who] for r in results if r["tol"] == tol] for tol, who in columns]
    names = dict.fromkeys(record["problem"] for record in results)
    rows = [[name, *map(_time, own)] for name, *own in zip(names, *runs)]
    met = [f"**{sum(run['met'] for run in column)}**" for column in runs]
    header = ["Problem", "1e-3: ours", "NGSolve", "1e-6: ours", "NGSolve"]
    return header, [*rows, [f"**Met, of {len(names)}**", *met]]


def interfaces(results: list[dict[str, Any]]) -> Table:
    return ["Problem", "tol", "Seconds", "Nodes", "Error"], [
        [
            r["problem"],
            f"{r['tol']:.0e}".replace("e-0", "e-"),
            _time(r["ours"]),
            f"{r['ours']['nodes']:,}",
            r["ours"]["error"],
        ]
        for r in results
    ]


def scale(results: list[dict[str, Any]]) -> Table:
    def change(values: list[float], form: str) -> str:
        growth = f" (×{values[1] / values[0]:.1f})" if len(values) == 2 else ""
        return " to ".join(format(value, form) for value in values) + growth

    return ["Job", "Nodes or points", "Seconds", "Megabytes", "Error"], [
        [
            f"{r['method']}, {r['task']}",
            change(r["size"], ","),
            change(r["seconds"], ".2f"),
            change(r["megabytes"], ".0f"),
            " to ".join(f"{error:.0e}".replace("e-0", "e-") for error in r["error"]),
        ]
        for r in results
        if "method" in r
    ]


def convergence(results: list[dict[str, Any]]) -> Table:
    header = ["Nodes", *(f"{n:,}" for n in results[0]["size"])]
    return header, [[f"{r['domain']}, {r['kind']}", *r["error"]] for r in results]


def gaussian(results: list[dict[str, Any]]) -> Table:
    shapes = [who for who in results[0]["seconds"] if who != "M6"]
    return ["Nodes", *(f"ε = {eps}" for eps in shapes), "Error, M6", "Error, ε = 1"], [
        [
            r["job"],
            *(f"{r['seconds'][eps] / r['seconds']['M6']:.1f}" for eps in shapes),
            *(r["error"].get(who, "-") for who in ("M6", "1")),
        ]
        for r in results
    ]


def scattered(results: dict[str, Any]) -> Table:
    return ["Data", "Program", "Seconds", "Ratio", "RMS error"], [
        [
            "" if i else race["data"],
            who,
            f"{seconds:.1f}",
            f"{seconds / race['seconds']['rp.interpolate']:.1f}",
            f"{race['error'][who]:.2f}" if race["error"][who] > 1 else race["error"][who],
        ]
        for race in results["races"]
        for i, (who, seconds) in enumerate(race["seconds"].items())
    ]


def gains_over_rbf_fd(races: list[dict[str, Any]], method: str) -> list[dict[str, Any]]:
    """Return a method's races from 3,000 nodes up, with its ratios to RBF-FD of speed and error."""
    large = [r for r in races if r["nodes"] >= 3000]
    own, rivals = ([r for r in large if r["solver"] == who] for who in (method, "RBF-FD"))
    return [
        ours
        | {
            "where": "space" if ours["domain"] == "ball" else "plane",
            "assembly gain": theirs["assembly"] / ours["assembly"],
            "whole gain": (theirs["assembly"] + theirs["solve"])
            / (ours["assembly"] + ours["solve"]),
            "error ratio": ours["error"] / theirs["error"],
        }
        for ours, theirs in zip(own, rivals)
    ]


def operators(results: dict[str, list[dict[str, Any]]]) -> Table:
    """Give the range of each ratio over the sets of at least 3,000 nodes."""
    ratios = defaultdict(list)
    for method in ("direct", "standard"):
        for r in gains_over_rbf_fd(results["races"], method):
            ratios[r["where"], r["degree"], method].append(r)

    def span(records: list[dict[str, Any]], key: str) -> str:
        values = [r[key] for r in records]
        return "–".join(dict.fromkeys(f"{x:.1f}" for x in (min(values), max(values))))

    keys = "assembly gain", "whole gain", "error ratio"
    return ["Where", "Degree", "Method", "Assembly", "With the solve", "Error"], [
        [*case, *(span(records, key) for key in keys)] for case, records in sorted(ratios.items())
    ]


def _claims(name: str, records: list[dict[str, Any]]) -> list[Any]:
    """Count the claims, and give the range of estimate over error among them."""
    claimed = [r for r in records if r["converged"]]
    ratios = [r["estimate"] / r["error"] for r in claimed if r["error"] > 1e-11]
    false = sum(not r["error"] <= r["tol"] for r in claimed)
    ends = (min(ratios), max(ratios)) if ratios else ()
    spread = "–".join(f"{x:,.{int(x < 10)}f}" for x in ends) or "-"
    return [name, len(records), len(claimed), false, spread]


_CLAIMS = ["Problems", "Runs", "Converged", "False claims", "Estimate / error"]


def accuracy(results: dict[str, list[dict[str, Any]]]) -> Table:
    return _CLAIMS, [_claims(label(group), records) for group, records in results.items()]


def by_family(records: list[dict[str, Any]]) -> Table:
    families = defaultdict(list)
    for record in records:
        families[record["problem"].partition(",")[0]].append(record)
    return _CLAIMS, [_claims(family, own) for family, own in families.items()]
