"""A picture of time and memory against the number of sites."""

# Okabe and Ito's colours, which readers with any colour vision tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
_ROWS = (("seconds", "seconds"), ("peak_gb", "peak memory of the process, GB"))


def series(cases, workload):
    """Return, for each contender, its finished measurements by their number of sites."""
    found = {contender.name: {} for contender in workload.contenders}
    for case in cases:
        if case["workload"] == workload.name:
            for name, measurement in case["measurements"].items():
                if measurement["status"] == "ok":
                    found[name][case["size"] ** workload.dimensions] = measurement
    return {name: dict(sorted(points.items())) for name, points in found.items() if points}


def figure(cases, workloads):
    """Draw a column for each workload, under the title that is its key."""
    from matplotlib.figure import Figure

    columns = {title: series(cases, workload) for title, workload in workloads.items()}
    picture = Figure(figsize=(3.4 * len(columns) + 0.4, 6), layout="constrained")
    grid = picture.subplots(2, len(columns), sharex=True, sharey="row", squeeze=False)
    for (title, lines), column in zip(columns.items(), grid.T, strict=True):
        for ax, (key, _) in zip(column, _ROWS, strict=True):
            ax.set_prop_cycle(color=_COLOURS, marker=list("os^D"))
            for name, points in lines.items():
                ax.loglog(list(points), [m[key] for m in points.values()], label=name, markersize=4)
            ax.grid(alpha=0.3)
        column[0].set_title(title)
        column[0].legend(frameon=False)
        column[1].set_xlabel("sites")
    for ax, (_, label) in zip(grid[:, 0], _ROWS, strict=True):
        ax.set_ylabel(label)
    return picture
