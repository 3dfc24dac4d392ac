import ast
from pathlib import Path

import arealfast

LAYERS = {"_kernels": 0, "linalg": 1, "weights": 2, "explore": 3, "fields": 3}
LAYERS |= {"models": 4, "bayes": 4, "plot": 5, "compat": 5}
# A result's plot method imports plot on use.
ALLOWED = {("models", "plot"), ("bayes", "plot")}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            for name in node.names:
                top, package, *_ = f"{node.module}.{name.name}".split(".")
                if top == "arealfast" and package in LAYERS:
                    yield package


def test_imports_run_one_way():
    root = Path(arealfast.__file__).parent
    edges = {
        (package, target)
        for package in LAYERS
        for path in (root / package).rglob("*.py")
        for target in imported_packages(path)
    }
    assert ("models", "linalg") in edges
    assert {(a, b) for a, b in edges - ALLOWED if LAYERS[b] > LAYERS[a]} == set()
