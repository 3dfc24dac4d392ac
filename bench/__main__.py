"""Measure arealfast against its peers."""

import argparse
import datetime
import fnmatch
import os
import sys
from pathlib import Path

from bench.harness import report
from bench.harness.cases import is_faulty, run_case
from bench.harness.processes import Settings, add_cap_options, unwind_on_terminate
from bench.harness.store import saved_inputs
from bench.harness.workload import NoResultError, discover
from bench.page import rows, tables

HERE = Path(__file__).parent
PUBLISHED = HERE / "published.json"


def make_parser():
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="show the workloads")
    run = commands.add_parser("run", help="run workloads")
    inputs = commands.add_parser("inputs", help="only make and save the inputs of workloads")
    for command in (run, inputs):
        command.add_argument("names", nargs="*", help="workloads or patterns (default: all)")
        sizes = command.add_mutually_exclusive_group()
        sizes.add_argument("--size", type=int, action="append", help="may be repeated")
        sizes.add_argument("--small", action="store_true", help="each workload's small size")
        sizes.add_argument(
            "--page",
            nargs="*",
            choices=[*rows.TABLES, "picture"],
            help="what the manual shows, or only these of its tables",
        )
        data = os.environ.get("AREALFAST_BENCH_DATA", HERE / "data")
        command.add_argument("--data", type=Path, default=data, help="where inputs are kept")
    run.add_argument("--only", action="append", help='a contender, or "ours"; may be repeated')
    add_cap_options(run, Settings)
    stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
    run.add_argument("--out", type=Path, default=HERE / "results" / f"{stamp}.json")
    run.add_argument("--resume", action="store_true", help="keep the sound cases that --out has")
    for name, text in [
        ("show", "print every contender's figures"),
        ("targets", "print the figures beside their targets and goals"),
        ("publish", "rewrite the manual's tables and picture"),
    ]:
        commands.add_parser(name, help=text).add_argument(
            "files",
            type=Path,
            nargs="*",
            default=[PUBLISHED],
            help="saved results, of which later ones win (default: the published ones)",
        )
    return parser


def chosen_cases(options, workloads):
    """Return (workload, size, the contenders to leave out) for each case."""
    names = []
    for pattern in options.names or ["*"]:
        if not (matches := fnmatch.filter(workloads, pattern)):
            sys.exit(f"No workload matches {pattern!r}. They are: {', '.join(workloads)}.")
        names += matches
    if options.page is not None:
        wanted = tables.wanted(options.page or [*rows.TABLES, "picture"]).items()
        return [(workloads[name], size, less) for (name, size), less in wanted if name in names]
    return [
        (workload, size, ())
        for workload in map(workloads.get, dict.fromkeys(names))
        for size in ([workload.small] if options.small else options.size or workload.sizes)
    ]


def run(options, workloads):
    settings = Settings(options.data, options.timeout, options.gigabytes, options.repeat_seconds)
    chosen, only = chosen_cases(options, workloads), set(options.only or ())
    known = {"ours"} | {c.name for workload, *_ in chosen for c in workload.contenders}
    if unknown := only - known:
        sys.exit(f"No contender is named {unknown.pop()!r}. They are: {', '.join(sorted(known))}.")
    saved = report.read([options.out]) if options.resume and options.out.exists() else {}
    cases, faulty = [], False
    for workload, size, less in chosen:
        if (case := saved.get((workload.name, size))) is None or is_faulty(workload, case):
            names = {c.name for c in workload.contenders} - set(less)
            if only:
                names = {n for n in names if n in only or ("ours" in only and workload.is_ours(n))}
            case = saved[workload.name, size] = run_case(workload, size, settings, names)
            # After each case, so that an interrupted run keeps what it finished.
            report.write(saved.values(), options.out)
        cases.append(case)
        faulty |= is_faulty(workload, case)
    print(report.contenders(cases), report.targets(cases, workloads), sep="\n\n", end="\n\n")
    print(report.conditions(cases))
    print(f"Saved in {options.out}", file=sys.stderr)
    return int(faulty)


def saved_cases(options):
    try:
        return report.read(options.files)
    except FileNotFoundError as error:
        sys.exit(f"There are no results in {error.filename}. `python -m bench run` saves some.")


def show(options, workloads):
    cases = saved_cases(options).values()
    print(report.contenders(cases), report.conditions(cases), sep="\n\n")


def show_targets(options, workloads):
    print(report.targets(saved_cases(options).values(), workloads))


def publish(options, workloads):
    cases = saved_cases(options)
    absent = tables.publish(cases, workloads, HERE.parent)
    report.write([cases[key] for key in sorted(cases)], PUBLISHED)
    for row in absent:
        print(f"Left out, for want of a sound result: {row.workload} {row.size}", file=sys.stderr)
    return int(bool(absent))


def make_inputs(options, workloads):
    for workload, size, _ in chosen_cases(options, workloads):
        try:
            saved_inputs(workload.inputs, workload.small, options.data)
            print(saved_inputs(workload.inputs, size, options.data))
        except NoResultError as error:
            print(f"{workload.name}: {' '.join(error.args)}", file=sys.stderr)


def list_workloads(options, workloads):
    for name, workload in workloads.items():
        contenders = ", ".join(contender.name for contender in workload.contenders)
        print(f"{name}: {workload.description}\n    sizes {list(workload.sizes)}; {contenders}")


def main(arguments=None):
    options = make_parser().parse_args(arguments)
    commands = {
        "list": list_workloads,
        "run": run,
        "inputs": make_inputs,
        "show": show,
        "targets": show_targets,
        "publish": publish,
    }
    return commands[options.command](options, discover())


if __name__ == "__main__":
    unwind_on_terminate()
    sys.exit(main())
