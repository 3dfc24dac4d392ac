"""Real data from R's spData (Bivand, Nowosad and Lovelace), with the jobs of `bench.own`."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench import inputs
from bench.harness.workload import NoResultError
from bench.own import jobs


def _from_spdata(name, n):
    """Return the first n sites that have neighbours, less any that this cuts off from theirs."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", Path(__file__).with_suffix(".R"), name]
        try:
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        except (FileNotFoundError, subprocess.CalledProcessError):
            raise NoResultError("missing", "R with spData") from None
        links, table = (
            np.loadtxt(Path(folder, file), delimiter=",", skiprows=1)
            for file in ("links.csv", "table.csv")
        )
    graph = inputs.links(*links.T - 1, len(table))
    kept = np.flatnonzero(graph.sum(axis=1))[:n]
    kept = kept[graph[kept][:, kept].sum(axis=1) > 0]
    table = inputs.z_scores(table[kept])
    return {"graph": graph[kept][:, kept], "y": table[:, 0], "X": table[:, 1:]}


def counties(n):
    return _from_spdata("counties", n)


def houses(n):
    return _from_spdata("houses", n)


def _on(make, size, place, job):
    return replace(
        job,
        name=f"{make.__name__}-{job.name}",
        description=f"{job.description}, on {place}.",
        inputs=make,
        small=400,
        sizes=[size],
    )


WORKLOADS = [
    *(
        _on(counties, 3103, "turnout in US counties in 1980, without the four islands", job)
        for job in (jobs.MORAN, jobs.LOCAL_MORAN, jobs.ERROR, jobs.LAG)
    ),
    *(
        _on(houses, 25_357, "house prices in Lucas County, Ohio", job)
        for job in (jobs.ERROR, jobs.LAG)
    ),
]
