"""Rewrites the tables in the manual from results.

A table stands between a line `<!-- table: NAME -->` and a line `<!-- end -->`.
"""

import re
import textwrap

from bench.harness import report, scaling
from bench.harness.targets import format_ratio
from bench.page.rows import PICTURE, TABLES

PAGES = ("README.md", "docs/benchmarks.md")
_MARKED = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def wanted(names):
    """Return each (workload, size) behind these tables, with the contenders to leave out."""
    rows = [row for name in names for row in (TABLES | {"picture": PICTURE})[name]]
    return {(row.workload, row.size): row.without for row in rows}


def _cells(row, case, workload):
    ours = row.ours or case["ours"]
    measurements = case["measurements"]
    if measurements.get(ours, {}).get("status") != "ok":
        return None
    rivals = [
        comparison
        for comparison in case["comparisons"]
        if comparison["ours"] == ours and not workload.is_ours(comparison["other"])
    ]
    if any(comparison["status"] == "disagrees" for comparison in rivals):
        return None
    cells = [row.words, report.figures(measurements[ours], case["per"])]
    best = min((c for c in rivals if c["ratio"]), key=lambda c: c["ratio"], default=None)
    if best is None:
        return [*cells, "", ""]
    peer, theirs = best["other"].partition("-")[0], measurements[best["other"]]
    return [*cells, f"{peer}: {report.figures(theirs, case['per'])}", format_ratio(best["ratio"])]


def render(cases, workloads):
    """Return the text of each table, and the rows that have no valid result."""
    texts, absent = {}, []
    for name, rows in TABLES.items():
        lines = []
        for row in rows:
            case = cases.get((row.workload, row.size))
            if cells := case and _cells(row, case, workloads[row.workload]):
                lines.append(cells)
            else:
                absent.append(row)
        header = ["work", "arealfast", "fastest peer", "ratio"]
        texts[name] = report.table(header, lines, aligned=False) if lines else "Not measured."
    conditions = report.conditions(cases.values()).splitlines()
    texts["conditions"] = "\n\n".join(
        textwrap.fill(line, 110, break_on_hyphens=False) for line in conditions
    )
    return texts, absent


def publish(cases, workloads, root):
    """Rewrite the pages and the picture under `root`. Return the rows that had to be left out."""
    texts, absent = render(cases, workloads)
    for page in PAGES:
        text = (root / page).read_text(encoding="utf-8")
        text = _MARKED.sub(lambda match: f"{match[1]}\n{texts[match[2]]}\n\n{match[3]}", text)
        report.replace_text(root / page, text)
    unmeasured = [row for row in PICTURE if (row.workload, row.size) not in cases]
    if not unmeasured:
        drawn = {row.words: workloads[row.workload] for row in PICTURE}
        scaling.figure(cases.values(), drawn).savefig(root / "docs/images/scaling.png", dpi=90)
    return absent + unmeasured
