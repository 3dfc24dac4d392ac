"""Builds the C targets."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {
    "words": ["words/*"],
    "contiguity": [
        f"graph/{name}"
        for name in ("boxes", "contact", "contiguity", "kdtree", "nearest", "orient", "polygons")
    ],
    "nearest": ["graph/kdtree", "graph/nearest"],
}
LIBFUZZER = [
    "clang",
    "-O1",
    "-g",
    "-fsanitize=fuzzer,address,undefined",
    "-fno-sanitize-recover=all",
]
REPLAY = ["cc", ROOT / "fuzz" / "replay.c"]


def build(name, compiler, folder):
    """Compile a target with the `LIBFUZZER` or `REPLAY` command, and return its program."""
    program, core = folder / name, ROOT / "csrc"
    sources = [
        ROOT / "fuzz" / f"{name}.c",
        *(path for stem in [*SOURCES[name], "runtime/*"] for path in core.glob(f"{stem}.c")),
    ]
    options = ["-std=c17", "-ffp-contract=off", "-DAF_ISA=baseline", "-pthread", f"-I{core}"]
    subprocess.run([*compiler, *options, *sources, "-lm", "-o", program], check=True)
    return program
