"""Results as JSON and as Markdown."""

import json

from bench.harness.targets import format_ratio


def summarise(cases, workloads):
    """Keep the last case of each workload and size, whole, so that no ratio spans two runs."""
    latest = {(case["workload"], case["size"]): case for case in cases}
    targets = []
    for name, workload in workloads.items():
        by_size = {size: case for (of, size), case in latest.items() if of == name}
        targets += [
            {"workload": name, "aim": aim, "reached": reached, "verdict": verdict}
            for target in workload.targets
            for aim, reached, verdict in target.judge(by_size.get)
        ]
    return {"cases": [latest[key] for key in sorted(latest)], "targets": targets}


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _figures(measurement, per):
    if measurement["status"] != "ok":
        return [measurement["name"], measurement["status"], ""]
    seconds, peak = measurement["seconds"], measurement["peak_gb"]
    time = f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
    if per:
        time += f" for {measurement['units']:,.0f} {per.replace('_', ' ')}"
    return [measurement["name"], time, f"{1000 * peak:,.0f} MB" if peak else ""]


def _rows(case):
    start = [case["workload"], f"{case['size']:,}"]
    figures = {name: _figures(m, case["per"]) for name, m in case["measurements"].items()}
    for comparison in case["comparisons"]:
        ratio, note = comparison["ratio"], comparison["detail"]
        end = [format_ratio(ratio), note] if ratio else ["", f"{comparison['status']}: {note}"]
        yield [*start, *figures[comparison["ours"]], *figures[comparison["other"]], *end]
    compared = {
        comparison[side] for comparison in case["comparisons"] for side in ("ours", "other")
    }
    for name, measurement in case["measurements"].items():
        if name not in compared:
            yield [*start, *figures[name], "", "", "", "", measurement.get("detail", "")]


def markdown(results):
    cases = results["cases"]
    header = [
        "workload",
        "size",
        "ours",
        "time",
        "peak",
        "against",
        "time",
        "peak",
        "ratio",
        "note",
    ]
    blocks = [_table(header, [row for case in cases for row in _rows(case)])]
    if results["targets"]:
        keys = ["workload", "aim", "reached", "verdict"]
        blocks.append(_table(keys, [[row[key] for key in keys] for row in results["targets"]]))
    descriptions = {case["workload"]: case["description"] for case in cases}
    blocks.append("\n".join(f"- `{name}`: {text}" for name, text in descriptions.items()))
    versions = {
        f"{package} {version}"
        for case in cases
        for measurement in case["measurements"].values()
        for package, version in measurement.get("versions", {}).items()
    }
    blocks += sorted({f"Measured on {case['date']}: {case['machine']}." for case in cases})
    blocks.append(f"Versions: {', '.join(sorted(versions, key=str.lower))}.")
    return "\n\n".join(blocks) + "\n"


def write(results, path):
    """Write the JSON to `path` and the Markdown beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    texts = {".json": json.dumps(results, indent=1) + "\n", ".md": markdown(results)}
    for suffix, text in texts.items():
        draft = path.with_suffix(".draft")
        draft.write_text(text)
        draft.replace(path.with_suffix(suffix))
