"""Measure arealfast against its peers."""

import argparse
import datetime
import fnmatch
import json
import os
import signal
import sys
from pathlib import Path

from bench.harness import report, scaling
from bench.harness.cases import is_faulty, run_case
from bench.harness.processes import Settings
from bench.harness.store import saved_inputs
from bench.harness.workload import Ours, discover

HERE = Path(__file__).parent


def make_parser():
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="show the workloads")
    run = commands.add_parser("run", help="run workloads")
    inputs = commands.add_parser("inputs", help="only make and save the inputs of workloads")
    merge = commands.add_parser("merge", help="join saved results; later files win")
    for command in (run, inputs):
        command.add_argument("names", nargs="*", help="workloads or patterns (default: all)")
        sizes = command.add_mutually_exclusive_group()
        sizes.add_argument("--size", type=int, action="append", help="may be repeated")
        sizes.add_argument("--small", action="store_true", help="each workload's small size")
        data = os.environ.get("AREALFAST_BENCH_DATA", HERE / "data")
        command.add_argument("--data", type=Path, default=data, help="where inputs are kept")
    run.add_argument("--only", action="append", help='a contender, or "ours"; may be repeated')
    for option, default, text in [
        ("--timeout", Settings.timeout, "seconds for each process"),
        ("--gigabytes", Settings.gigabytes, "memory for each process"),
        ("--repeat-seconds", Settings.repeat_seconds, "how long to go on repeating"),
    ]:
        run.add_argument(option, type=float, default=default, help=f"{text} (default {default:g})")
    merge.add_argument("files", type=Path, nargs="+")
    merge.add_argument("--plot", type=Path, help="a picture of time and memory against size")
    stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
    for command, default in ((run, HERE / "results" / f"{stamp}.json"), (merge, None)):
        command.add_argument("--out", type=Path, default=default, help="JSON; Markdown goes beside")
    return parser


def chosen_cases(options, workloads):
    names = []
    for pattern in options.names or ["*"]:
        if not (matches := fnmatch.filter(workloads, pattern)):
            sys.exit(f"No workload matches {pattern!r}. They are: {', '.join(workloads)}.")
        names += matches
    return [
        (workload, size)
        for workload in map(workloads.get, dict.fromkeys(names))
        for size in ([workload.small] if options.small else options.size or workload.sizes)
    ]


def run(options, workloads):
    settings = Settings(options.data, options.timeout, options.gigabytes, options.repeat_seconds)
    chosen = chosen_cases(options, workloads)
    known = {"ours"} | {c.name for workload, _ in chosen for c in workload.contenders}
    if unknown := set(options.only or ()) - known:
        sys.exit(f"No contender is named {unknown.pop()!r}. They are: {', '.join(sorted(known))}.")
    cases, faulty = [], False
    for workload, size in chosen:
        only = options.only
        if only and "ours" in only:
            only = only + [c.name for c in workload.contenders if isinstance(c, Ours)]
        cases.append(run_case(workload, size, settings, only))
        faulty |= is_faulty(workload, cases[-1])
        # After each case, so that an interrupted run keeps what it finished.
        report.write(report.summarise(cases, workloads), options.out)
    print(report.markdown(report.summarise(cases, workloads)))
    print(f"Saved in {options.out.with_suffix('.json')}", file=sys.stderr)
    return int(faulty)


def merge(options, workloads):
    cases = [case for path in options.files for case in json.loads(path.read_text())["cases"]]
    results = report.summarise(cases, workloads)
    if options.out:
        report.write(results, options.out)
    print(report.markdown(results))
    if options.plot:
        if (picture := scaling.figure(results["cases"], workloads)) is None:
            sys.exit("There is nothing to plot. Run a workload at three sizes or more.")
        picture.savefig(options.plot, dpi=90)


def make_inputs(options, workloads):
    for workload, size in chosen_cases(options, workloads):
        saved_inputs(workload.inputs, workload.small, options.data)
        print(saved_inputs(workload.inputs, size, options.data))


def show(options, workloads):
    for name, workload in workloads.items():
        contenders = ", ".join(contender.name for contender in workload.contenders)
        print(f"{name}: {workload.description}\n    sizes {list(workload.sizes)}; {contenders}")


def main(arguments=None):
    options = make_parser().parse_args(arguments)
    commands = {"list": show, "run": run, "inputs": make_inputs, "merge": merge}
    return commands[options.command](options, discover())


if __name__ == "__main__":
    # Unwinding ends the running contender, which is in a process group of its own.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    sys.exit(main())
