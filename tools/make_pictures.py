"""Run the code of docs/plots.md, and keep the pictures that it saves in docs/images."""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main():
    matplotlib.use("agg")
    page = (DOCS / "plots.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(code, {})
        for path in Path(folder).glob("*.png"):
            # A palette makes the files a third of the size.
            with Image.open(path) as picture:
                small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "images" / path.name, optimize=True)


if __name__ == "__main__":
    main()
