"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re

import matplotlib.pyplot as plt
import pytest
from support.manual import EXAMPLE, PAGES, ROOT, run_examples

FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[+-]\d+)?)")


def page_name(page):
    return str(page.relative_to(ROOT))


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def words_and_numbers(output):
    """The widths of a table's columns and rules follow the last digits, so they are left out."""
    parts = NUMBER.split(re.sub(r"[-=]{3,}", "", output))
    return [part.split() for part in parts[::2]], [float(part) for part in parts[1::2]]


@pytest.fixture
def scratch_session(tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=page_name
)
def test_examples_print_what_is_shown(page, scratch_session):
    for example, printed in run_examples(page):
        if example["shown"] is not None:
            words, numbers = words_and_numbers(printed)
            shown_words, shown_numbers = words_and_numbers(example["shown"])
            assert words == shown_words, "`make pictures` renews the output that is shown."
            assert numbers == pytest.approx(shown_numbers, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/examples/*.md")), ids=page_name)
def test_worked_examples_quote_only_decimals_that_they_show(page):
    blocks = "".join(FENCED.findall(page.read_text(encoding="utf-8")))
    shown = [abs(float(number)) for number in NUMBER.findall(blocks)]
    for quoted in re.finditer(r"\d+\.(\d+)", prose(page)):
        assert quoted[0] in {f"{number:.{len(quoted[1])}f}" for number in shown}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_resolve(page):
    text = re.sub(r"`[^`\n]*`|\$[^$]*\$", "", prose(page).replace("$$", "$"))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
