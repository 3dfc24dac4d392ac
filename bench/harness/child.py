"""The process of one Python contender: reads job.json, writes outcome.json and answers.npz."""

import gc
import json
import resource
import time
import traceback
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.harness import store
from bench.harness.workload import discover


class Clock:
    """Adds up the time spent inside `with clock:` blocks."""

    seconds = 0.0

    def __enter__(self):
        gc.collect()
        self._start = time.perf_counter()

    def __exit__(self, *exception):
        self.seconds += time.perf_counter() - self._start


def peak_bytes():
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux ru_maxrss starts from the parent's peak.
    words = status.read_text().split()
    return 1024 * int(words[words.index("VmHWM:") + 1])


def run_once(contender, folder):
    # Inputs are read again each time, since some peers change them.
    clock = Clock()
    answers = contender.run(store.load(Path(folder)), clock)
    if clock.seconds <= 0:
        raise RuntimeError("The contender timed nothing. Put its work inside `with clock:`.")
    return clock.seconds, answers


def measure(job):
    contender = discover(job["package"])[job["workload"]].contender(job["contender"])
    try:
        versions = {name: metadata.version(name) for name in contender.packages}
    except metadata.PackageNotFoundError as error:
        return {"missing": error.name}
    if job["warm_up"]:
        run_once(contender, job["warm_up"])
    seconds, answers = run_once(contender, job["inputs"])
    times, peak = [seconds], peak_bytes()
    np.savez("answers.npz", **answers)
    del answers
    # Counted from here, slow imports cannot use up the repeats.
    deadline = time.perf_counter() + job["repeat_seconds"] - seconds
    while len(times) < job["repeats"] and time.perf_counter() < deadline:
        times.append(run_once(contender, job["inputs"])[0])
    if contender.check:
        with np.load("answers.npz") as saved:
            try:
                contender.check(store.load(Path(job["inputs"])), dict(saved))
            except AssertionError as error:
                line = traceback.extract_tb(error.__traceback__)[-1].line
                return {"wrong": " ".join(str(error).split())[:400] or line}
    return {"times": times, "peak_bytes": peak, "versions": versions}


if __name__ == "__main__":
    Path("outcome.json").write_text(json.dumps(measure(json.loads(Path("job.json").read_text()))))
