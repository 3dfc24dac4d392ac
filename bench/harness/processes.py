"""Runs one contender in a process of its own, under caps on time and memory."""

import argparse
import contextlib
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from bench.harness.store import saved_inputs
from bench.harness.workload import NoResultError, RPeer

_OUT_OF_MEMORY = re.compile("MemoryError|bad_alloc|cannot allocate|out of memory", re.IGNORECASE)


@dataclass(frozen=True)
class Settings:
    data: Path
    timeout: float = 600.0
    gigabytes: float = 12.0
    repeat_seconds: float = 3.0
    repeats: int = 25
    package: str = "bench.workloads"
    show_crashes: bool = True


def _amount(zero_allowed, text):
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1e9 or (zero_allowed and float(text) == 0):
            return float(text)
    least = "0 or more" if zero_allowed else "above 0"
    raise argparse.ArgumentTypeError(f"give a finite number, {least}, in place of {text!r}")


def add_cap_options(parser, defaults):
    for option, default, text in [
        ("--timeout", defaults.timeout, "seconds for each process"),
        ("--gigabytes", defaults.gigabytes, "memory for each process"),
        ("--repeat-seconds", defaults.repeat_seconds, "how long to go on repeating"),
    ]:
        parser.add_argument(
            option,
            type=partial(_amount, option == "--repeat-seconds"),
            default=default,
            help=f"{text} (default {default:g})",
        )


def unwind_on_terminate():
    """Unwinding ends the running contender, which is in a process group of its own."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))


def _cap_memory(gigabytes):
    # RLIMIT_AS would count the address space that threads and BLAS reserve and never touch.
    _, hard = resource.getrlimit(resource.RLIMIT_DATA)
    cap = int(gigabytes * 1e9)
    resource.setrlimit(
        resource.RLIMIT_DATA, (cap if hard == resource.RLIM_INFINITY else min(cap, hard), hard)
    )


def _complaint(output):
    """Return the last error that Python or R printed."""
    errors = re.findall(r"^[\w.]*(?:Error|Exception)\b.*(?:\n  .*)?", output, re.MULTILINE)
    return " ".join(errors[-1].split())[:200] if errors else None


def _run_capped(command, folder, settings):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            process_group=0,
            preexec_fn=lambda: _cap_memory(settings.gigabytes),
        )
    try:
        code = process.wait(settings.timeout)
    except subprocess.TimeoutExpired:
        raise NoResultError("timed out", f"over {settings.timeout:g} s") from None
    finally:
        # The whole group, since a peer may have started workers.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    if code != 0:
        output = (folder / "log").read_text(errors="replace")[-2000:].strip()
        if _OUT_OF_MEMORY.search(output):
            raise NoResultError("out of memory", f"over {settings.gigabytes:g} GB")
        if settings.show_crashes:
            print(output, file=sys.stderr)
        raise NoResultError("failed", _complaint(output) or f"exit status {code}")


def _outcome(workload, contender, size, settings):
    if contender.largest is not None and size > contender.largest:
        raise NoResultError("not tried", f"above {contender.largest:,}")

    def inputs(size):
        return str(saved_inputs(workload.inputs, size, settings.data.resolve()))

    job = {
        "inputs": inputs(size),
        "warm_up": inputs(workload.small) if contender.warm_up else None,
        "repeat_seconds": settings.repeat_seconds,
        # A rate needs the time and the answers of one and the same run.
        "repeats": 1 if workload.per else settings.repeats,
    }
    if isinstance(contender, RPeer):
        if not shutil.which("Rscript"):
            raise NoResultError("missing", "Rscript")
        command = ["Rscript", Path(__file__).with_name("child.R")]
        job |= {"script": str(contender.script), "run": contender.run}
        job |= {"packages": contender.packages}
    else:
        command = [sys.executable, "-m", "bench.harness.child"]
        job |= {"package": settings.package, "workload": workload.name, "contender": contender.name}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "job.json").write_text(json.dumps(job))
        _run_capped(command, folder, settings)
        outcome = json.loads((folder / "outcome.json").read_text())
        for status in ("missing", "wrong"):
            if status in outcome:
                raise NoResultError(status, outcome[status])
        if isinstance(contender, RPeer):
            answers = dict(outcome["answers"])
            return outcome, {key: np.array(value, float) for key, value in answers.items()}
        with np.load(folder / "answers.npz") as saved:
            return outcome, dict(saved)


def measure(workload, contender, size, settings):
    """Return a contender's measurement, and its answers or None."""
    try:
        outcome, answers = _outcome(workload, contender, size, settings)
        if workload.unconverged and (reason := workload.unconverged(answers)):
            raise NoResultError("not converged", reason)
    except NoResultError as error:
        status, detail = error.args
        return {"name": contender.name, "status": status, "detail": detail}, None
    measurement = {
        "name": contender.name,
        "status": "ok",
        "seconds": min(outcome["times"]),
        "times": outcome["times"],
        "peak_gb": outcome["peak_bytes"] and outcome["peak_bytes"] / 1e9,
        "versions": outcome["versions"],
        "answers": {key: float(value) for key, value in answers.items() if value.ndim == 0},
    }
    if workload.per:
        measurement["units"] = float(answers[workload.per])
    return measurement, answers
