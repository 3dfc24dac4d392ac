"""Read and run the manual's examples. A `text` block after one shows what it prints."""

import io
import re
import textwrap
from contextlib import redirect_stdout
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "bench" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"^ *```python\n(?P<code>.*?)^ *```\n(?:\n```text\n(?P<shown>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)


def run_examples(page):
    """Run a page's examples in one namespace, and yield the match of each with what it printed."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        # Blank lines in front make tracebacks point at the page's own line numbers.
        code = "\n" * text.count("\n", 0, example.start("code")) + textwrap.dedent(example["code"])
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, str(page), "exec"), namespace)
        yield example, re.sub(r" +\n", "\n", printed.getvalue())
