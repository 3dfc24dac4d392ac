"""Run the manual's pages, or those named, and renew the pictures and the output that they show."""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.manual import PAGES, ROOT, run_examples


def renew(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for example, printed in reversed(list(run_examples(page))):
            if example["shown"] is not None:
                text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        for path in Path(folder).glob("*.png"):
            # A palette makes the files a third of the size.
            with Image.open(path) as picture:
                small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(ROOT / "docs" / "images" / path.name, optimize=True)
    page.write_text(text, encoding="utf-8")
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        renew(page)
