"""One workload at one size: every contender measured, and the answers compared."""

import datetime
import os
import platform
import re
import sys
from pathlib import Path

import numpy as np

from bench.harness.processes import measure

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


def describe_machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return ", ".join(
        [
            model[1] if model else platform.processor() or "unknown processor",
            f"{cores} cores",
            f"{memory / 1e9:.0f} GB",
            f"{platform.system()} {platform.machine()}",
            f"Python {platform.python_version()}",
            *(f"{name}={os.environ[name]}" for name in _THREAD_VARIABLES if name in os.environ),
        ]
    )


def _disagreement(key, ours, theirs):
    if ours.shape != theirs.shape:
        return f"{key} has shapes {ours.shape} and {theirs.shape}"
    return f"{key} differs by {np.max(np.abs(ours.astype(float) - theirs)):.2g}"


def _compare(workload, pair, measurements, answers):
    """Return (status, detail, ratio). Only answers that agree earn a ratio."""
    ours, other = (measurements[name] for name in pair)
    for measurement in (ours, other):
        if measurement["status"] != "ok":
            return measurement["status"], measurement["detail"], None
    mine, theirs = (answers[name] for name in pair)
    shared = [key for key in workload.agree if key in mine and key in theirs]
    if workload.is_ours(pair[1]) and workload.contender(pair[1]).yardstick:
        shared = []
    elif not shared and not workload.is_ours(pair[1]):
        return "disagrees", "no answer in common", None
    faults = [
        _disagreement(key, mine[key], theirs[key])
        for key in shared
        if not workload.agree[key](mine[key], theirs[key])
    ]
    if faults:
        return "disagrees", "; ".join(faults), None
    cost, other_cost = (m["seconds"] / m.get("units", 1) for m in (ours, other))
    return "ok", f"agree on {', '.join(shared)}" if shared else "different work", other_cost / cost


def _refuse_unchecked(workload, measurements, answers):
    """Withdraw each time of ours that has neither a check nor a peer's answer to be held to."""
    answered = {
        ours
        for ours, other in workload.pairs()
        if not workload.is_ours(other) and answers.get(other) is not None
    }
    for name, measurement in measurements.items():
        unchecked = workload.is_ours(name) and not workload.contender(name).check
        if unchecked and name not in answered and measurement["status"] == "ok":
            detail = "no peer answered, and it has no check"
            measurements[name] = {"name": name, "status": "unchecked", "detail": detail}


def run_case(workload, size, settings, only=None):
    """Measure the contenders, or those named in `only`, and compare each pair that ran."""
    measurements, answers = {}, {}
    for contender in workload.contenders:
        if only is None or contender.name in only:
            measurement, answers[contender.name] = measure(workload, contender, size, settings)
            measurements[contender.name] = measurement
            shown = f"{measurement['seconds']:.3g} s" if "seconds" in measurement else None
            label = f"{workload.name} {size} {contender.name}"
            print(f"{label}: {shown or measurement['status']}", file=sys.stderr)
    _refuse_unchecked(workload, measurements, answers)
    comparisons = []
    for pair in workload.pairs():
        if all(name in measurements for name in pair):
            status, detail, ratio = _compare(workload, pair, measurements, answers)
            names = {"ours": pair[0], "other": pair[1]}
            comparisons.append(names | {"status": status, "detail": detail, "ratio": ratio})
    return {
        "workload": workload.name,
        "description": workload.description,
        "size": size,
        "per": workload.per,
        "ours": workload.contenders[0].name,
        "date": datetime.date.today().isoformat(),
        "machine": describe_machine(),
        "measurements": measurements,
        "comparisons": comparisons,
    }


def is_faulty(workload, case):
    """Tell whether answers disagreed, a contender crashed, or one of ours has no valid time."""
    return any(comparison["status"] == "disagrees" for comparison in case["comparisons"]) or any(
        measurement["status"] == "failed"
        or (workload.is_ours(name) and measurement["status"] not in ("ok", "not tried", "missing"))
        for name, measurement in case["measurements"].items()
    )
