"""Results as JSON, and as Markdown tables of every contender and of the targets."""

import json

from bench.harness.targets import Verdict, format_ratio


def latest(cases):
    """Keep the last case of each workload and size, whole, so that no ratio spans two runs."""
    return {(case["workload"], case["size"]): case for case in cases}


def read(paths):
    return latest(case for path in paths for case in json.loads(path.read_text())["cases"])


def replace_text(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write(cases, path):
    """Save a case on each line."""
    replace_text(path, '{"cases": [\n' + ",\n".join(map(json.dumps, cases)) + "\n]}\n")


def table(header, rows, aligned=True):
    lines = [header, ["---"] * len(header), *rows]
    if aligned:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)][:-1]
        lines = [list(map(str.ljust, line, [*widths, 0])) for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def format_seconds(seconds):
    if seconds < 0.0995:
        return f"{1000 * seconds:.2g} ms"
    return f"{seconds:,.0f} s" if seconds >= 9.95 else f"{seconds:#.2g} s"


def figures(measurement, per=None):
    """Return a finished measurement's time and memory."""
    time, peak = format_seconds(measurement["seconds"]), measurement["peak_gb"]
    if per:
        time += f" for {measurement['units']:,.0f}"
    if not peak:
        return time
    return f"{time}, {peak:.1f} GB" if peak >= 0.9995 else f"{time}, {1000 * peak:.0f} MB"


def _rows(case):
    comparisons = {comparison["other"]: comparison for comparison in case["comparisons"]}
    for name, measurement in case["measurements"].items():
        start, comparison = [case["workload"], f"{case['size']:,}", name], comparisons.get(name)
        if measurement["status"] != "ok":
            status, detail = measurement["status"], measurement["detail"]
            yield [
                *start,
                status,
                "",
                f"{detail} is not installed" if status == "missing" else detail,
            ]
            continue
        ratio = remark = ""
        if comparison and comparison["ratio"]:
            ratio = f"{format_ratio(comparison['ratio'])} {comparison['ours']}"
            remark = comparison["detail"]
        elif comparison and comparison["status"] == "disagrees":
            remark = f"DISAGREES: {comparison['detail']}"
        yield [*start, figures(measurement, case["per"]), ratio, remark]


def contenders(cases):
    header = ["workload", "size", "contender", "time, memory", "times as long as", "remarks"]
    return table(header, [row for case in cases for row in _rows(case)])


def verdicts(cases, workloads):
    found = latest(cases)
    return [
        (name, *verdict)
        for name, workload in workloads.items()
        for target in workload.targets
        for verdict in target.judge(lambda size, name=name: found.get((name, size)))
    ]


def targets(cases, workloads):
    return table(["workload", *Verdict._fields], verdicts(cases, workloads))


def conditions(cases):
    """Say when, where and with which versions the cases were measured."""
    dates = {}
    for case in cases:
        dates.setdefault(case["machine"], set()).add(case["date"])
    versions = {
        f"{package} {version}"
        for case in cases
        for measurement in case["measurements"].values()
        for package, version in measurement.get("versions", {}).items()
    }
    lines = [f"Measured on {' and '.join(sorted(days))}: {on}." for on, days in dates.items()]
    if versions:
        lines.append(f"Versions: {', '.join(sorted(versions, key=str.lower))}.")
    return "\n".join(lines)
