"""Results as JSON and as Markdown."""

import json

from bench.harness.targets import Faster, format_ratio


def _ratio_judged(target, by_size):
    return [target.size, *target.pair(by_size[target.size])] if isinstance(target, Faster) else None


def summarise(cases, workloads):
    """Keep the last case of each workload and size, whole, so that no ratio spans two runs."""
    latest = {(case["workload"], case["size"]): case for case in cases}
    targets = []
    for name, workload in workloads.items():
        by_size = {size: case for (of, size), case in latest.items() if of == name}
        targets += [
            {"workload": name, "aim": aim, "reached": reached, "verdict": verdict}
            | {"ratio": _ratio_judged(target, by_size)}
            for target in workload.targets
            for aim, reached, verdict in target.judge(by_size.get)
        ]
    return {"cases": [latest[key] for key in sorted(latest)], "targets": targets}


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _figures(measurement, per):
    if measurement["status"] != "ok":
        return f"{measurement['name']}: {measurement['status']}"
    seconds, peak = measurement["seconds"], measurement["peak_gb"]
    time = f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
    if per:
        time += f" for {measurement['units']:,.0f} {per.replace('_', ' ')}"
    return f"{measurement['name']}: {time}" + (f", {1000 * peak:,.0f} MB" if peak else "")


def _rows(case, targets):
    start = [case["workload"], f"{case['size']:,}"]
    figures = {name: _figures(m, case["per"]) for name, m in case["measurements"].items()}
    verdicts = {
        tuple(target["ratio"]): f"{target['aim']}: {target['verdict']}"
        for target in targets
        if target["ratio"] and target["workload"] == case["workload"]
    }
    alone = {name for name, m in case["measurements"].items() if m["status"] != "not tried"}
    for comparison in case["comparisons"]:
        if comparison["status"] == "not tried":
            continue
        pair, ratio = (comparison["ours"], comparison["other"]), comparison["ratio"]
        result = format_ratio(ratio) if ratio else f"{comparison['status']}: {comparison['detail']}"
        verdict = verdicts.get((case["size"], *pair), "")
        yield [*start, *(figures[name] for name in pair), result, verdict]
        alone -= set(pair)
    for name in sorted(alone):
        yield [*start, figures[name], "", case["measurements"][name].get("detail", ""), ""]


def markdown(results):
    cases, targets = results["cases"], results["targets"]
    header = ["workload", "size", "ours", "against", "ratio", "target (goal)"]
    blocks = [_table(header, [row for case in cases for row in _rows(case, targets)])]
    if limits := [target for target in targets if not target["ratio"]]:
        keys = ["workload", "aim", "reached", "verdict"]
        blocks.append(_table(keys, [[limit[key] for key in keys] for limit in limits]))
    texts = {case["workload"]: case["description"] for case in cases}
    checks = {
        case["workload"]: f" Answers {comparison['detail']}."
        for case in cases
        for comparison in case["comparisons"]
        if comparison["detail"].startswith("agree")
    }
    blocks.append("\n".join(f"- `{name}`: {texts[name]}{checks.get(name, '')}" for name in texts))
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
