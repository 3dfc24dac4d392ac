"""Run each target for a while: python -m fuzz [TARGET ...] [--seconds S]."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from fuzz import native

KEPT = native.ROOT / "build" / "fuzz"
LONGEST_INPUTS = {
    "words": 4096,
    "contiguity": 250,
    "nearest": 400,
    "text": 10_000,
    "binary": 4000,
    "npz": 6000,
}


def fuzz_readers(target, arguments):
    """Hand this process over to atheris."""
    import atheris

    with atheris.instrument_imports(include=["arealfast"]):
        from arealfast.weights._files import _claims
    from fuzz import mutations, readers

    # A million islands are within bounds, but would use up the time.
    _claims.FREE_ISLANDS = 1000
    os.fsync = lambda descriptor: None
    for number, seed in enumerate(readers.seeds(target)):
        (KEPT / target / "corpus" / f"seed{number}").write_bytes(seed)

    def check(data):
        readers.check(target, Path(tempfile.gettempdir()), data)

    def mutate(data, longest, seed):
        if seed % 4 == 0:
            return atheris.Mutate(data, longest)
        return mutations.mutated(target, data, random.Random(seed))[:longest]

    atheris.Setup(["fuzz", *arguments], check, custom_mutator=mutate)
    atheris.Fuzz()


def run(target, seconds):
    folder = KEPT / target
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    if target in native.SOURCES:
        command = [native.build(target, native.LIBFUZZER, folder)]
    else:
        command = [sys.executable, "-m", "fuzz", "--atheris", target]
    command += [
        folder / "corpus",
        f"-artifact_prefix={folder}{os.sep}",
        f"-max_total_time={seconds}",
        f"-max_len={LONGEST_INPUTS[target]}",
        f"-len_control={10 if target in native.SOURCES else 0}",
        "-timeout=5",
        "-rss_limit_mb=1024",
    ]
    with tempfile.TemporaryDirectory() as scratch, (folder / "log").open("wb") as log:
        environment = {**os.environ, "TMPDIR": scratch}
        failed = subprocess.run(command, stdout=log, stderr=log, env=environment).returncode != 0
    lines = (folder / "log").read_text(errors="replace").splitlines()
    shown = (
        [line for line in lines if line[:1] != "#"][-40:]
        if failed
        else [line for line in lines if "DONE" in line]
    )
    print(f"{target}: {'FAILED' if failed else 'passed'}", *shown, sep="\n  ", flush=True)
    return failed


def main():
    parser = argparse.ArgumentParser(prog="python -m fuzz")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(LONGEST_INPUTS))
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(LONGEST_INPUTS):
        parser.error(f"there is no target {unknown.pop()}")
    return sum(run(target, arguments.seconds) for target in arguments.targets or LONGEST_INPUTS)


if sys.argv[1:2] == ["--atheris"]:
    fuzz_readers(sys.argv[2], sys.argv[3:])
else:
    sys.exit(main())
