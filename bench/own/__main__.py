"""Time arealfast on your own map and data, beside the peers that you have installed.

It builds contiguity, runs Moran's I and local Moran on the response, fits the spatial error and lag
models, and checks that all answers agree.
"""

import argparse
import os
import re
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import arealfast as af
from bench.harness import report
from bench.harness.cases import run_case
from bench.harness.processes import Settings, add_cap_options, unwind_on_terminate
from bench.own import data, jobs

JOBS = ("contiguity", "moran", "local-moran", "error", "lag")
_DEFAULTS = Settings(Path(), 120, repeat_seconds=1, package=jobs.__name__, show_crashes=False)


def make_parser():
    parser = argparse.ArgumentParser(prog="python -m bench.own", description=__doc__)
    add = parser.add_argument
    columns = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
    add("file", type=Path, help="polygons that geopandas reads; with --weights, any table")
    add("--y", required=True, metavar="COLUMN", help="the response")
    add("--x", **columns, help="the covariates; text is taken as categories")
    add("--categorical", **columns, help="covariates whose numbers are codes")
    add("--layer", help="the layer, in a file that has several")
    add("--rule", choices=list(jobs.CONTIGUITY), default="queen", help="of contiguity")
    add("--weights", metavar="FILE", help="neighbours, in any format of af.Weights.read")
    add("--values", choices=["weights", "distances"], help="what the numbers in --weights are")
    add("--id", metavar="COLUMN", help="the ids of the sites in --weights")
    add("--jobs", nargs="+", choices=JOBS, default=JOBS, help="default: all")
    add_cap_options(parser, _DEFAULTS)
    add("--out", type=Path, metavar="FILE.json", help="where to save the figures")
    return parser


def prepare(options, say):
    """Return (workload, number of sites, inputs) for each job that can be run."""
    table, found = data.read_table(options.file, options.layer, say), {}
    if options.weights is None:
        if options.id:
            say("--id is not used, since without --weights each polygon has its own row.")
        table, shapes = data.polygons(table, say)
        graph = af.Weights.contiguity(shapes, rule=options.rule).sparse
        found["contiguity"] = (
            jobs.CONTIGUITY[options.rule],
            len(table),
            data.as_inputs(shapes),
        )
    else:
        graph = data.read_graph(options.weights, options.values, table, options.id, say)
    frame = data.variables(table, options.y, options.x, options.categorical, say)
    kept = data.usable_sites(frame, graph, say)
    (y, X), graph = data.design(frame[kept], say), graph[kept][:, kept]
    local_moran, notes = jobs.local_moran_for(graph, y)
    for note in notes if "local-moran" in options.jobs else ():
        say(note)
    for job in (jobs.MORAN, local_moran, *((jobs.ERROR, jobs.LAG) if X.size else ())):
        found[job.name] = job, len(y), {"graph": graph, "y": y, "X": X}
    if not X.size and {"error", "lag"} & set(options.jobs):
        say("The fits are left out, since the peers need a covariate. Give one with --x.")
    if not (chosen := [found[name] for name in JOBS if name in found and name in options.jobs]):
        raise af.ArealError("No job is left. Contiguity needs polygons, and the fits need --x.")
    say(f"{len(y):,} sites and {graph.nnz:,} links, with row-standardised weights.")
    return chosen


def run(job, size, given, settings):
    def own(wanted):
        return given if wanted == size else job.inputs(wanted)

    with tempfile.TemporaryDirectory() as folder:
        return run_case(replace(job, inputs=own), size, replace(settings, data=Path(folder)))


def conclusions(cases):
    """Return what the table does not make plain, and whether all is well."""
    lines, missing, sound, agreed = [], set(), True, 0
    for case in cases:
        ours, name = case["measurements"][case["ours"]], case["description"]
        if ours["status"] != "ok":
            lines.append(f"{name}: arealfast has no result ({ours['status']}: {ours['detail']}).")
            sound = False
            continue
        shown = [
            f"{value:.6g}" for key, value in ours["answers"].items() if key in ("statistic", "rho")
        ]
        lines += [f"{name}: {'rho' if 'rho' in ours['answers'] else 'I'} = {n}." for n in shown]
        for comparison in case["comparisons"]:
            peer, status = case["measurements"][comparison["other"]], comparison["status"]
            agreed += status == "ok"
            if status == "missing":
                missing.add(peer["name"])
            if status == "disagrees":
                sound = False
                lines.append(
                    f"{name}: {peer['name']} DISAGREES. {_who_is_higher(ours, peer)}".strip()
                )
    if missing:
        lines.append(
            f"Not available: {', '.join(sorted(missing))}. Python's peers come with `pip install "
            "esda spreg numba pygeoda`; spdep and spatialreg need R with jsonlite."
        )
    if sound and agreed:
        lines.append("Every peer that finished agrees with arealfast.")
    elif sound:
        lines.append("No peer finished. The answers of arealfast passed checks by NumPy and SciPy.")
    return lines, sound


def _who_is_higher(ours, peer):
    if "llf" not in peer["answers"]:
        return ""
    gain = ours["answers"]["llf"] - peer["answers"]["llf"]
    return (
        f"Its rho is {peer['answers']['rho']:.6g}, where it finds a log-likelihood "
        f"{abs(gain):.2g} {'lower' if gain > 0 else 'higher'} than ours."
    )


def _as_options(message):
    """Spell the library's advice on `values=` as this command takes it."""
    return re.sub(r"values=['\"](\w+)['\"]", r"--values \1", str(message))


def _require_place_for_results(path):
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise af.ArealError(f"--out: there is no folder {path.parent} to write in.")
    if path.is_dir() or (path.exists() and not path.read_bytes().startswith(b'{"cases"')):
        raise af.ArealError(f"--out: {path} holds something other than results. Choose a new name.")


def main(arguments=None):
    parser = make_parser()
    options = parser.parse_args(arguments)
    caps = {name: getattr(options, name) for name in ("timeout", "gigabytes", "repeat_seconds")}
    say = partial(print, flush=True)
    try:
        if options.out:
            _require_place_for_results(options.out)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(_as_options(message))
            chosen = prepare(options, say)
    except (af.ArealError, OSError) as error:
        parser.exit(2, f"error: {_as_options(error)}\n")
    cases = [run(*each, replace(_DEFAULTS, **caps)) for each in chosen]
    lines, sound = conclusions(cases)
    print("", report.contenders(cases), "", *lines, "", report.conditions(cases), sep="\n")
    if options.out:
        report.write(cases, options.out)
    return int(not sound)


if __name__ == "__main__":
    unwind_on_terminate()
    sys.exit(main())
