"""Every example in the README and the manual runs, in an empty folder."""

import re
import runpy

import pytest

import faircell
from tests.examples import ROOT, blocks, run_blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_example_of_the_page_runs(page, empty_folder):
    run_blocks(blocks(page.read_text(encoding="utf-8")), page)


@pytest.mark.parametrize(
    ("example", "failure"),
    [
        ("```python\nx = 0\n```\n\n  ```python\n  1 / x\n  ```\n", ZeroDivisionError),
        ("```bash\nfaircell inspect \\\n  absent.csv  # a comment\n```\n", AssertionError),
        ("```bash\nfaircell inspect absent.csv | cat\n```\n", AssertionError),
    ],
)
def test_a_broken_example_fails(example, failure, empty_folder):
    with pytest.raises(failure):
        run_blocks(blocks(example), "page.md")


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^(?::::|###) `?faircell\.(\w+)`?$", text, re.MULTILINE))
    assert set(faircell.__all__) - listed == {"__version__"}


def test_the_citation_has_the_version():
    assert f"\nversion: {faircell.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_no_table_is_empty():
    empty = re.compile(r"^\|[-:| ]+\|\n(?!\|)", re.MULTILINE)
    assert not [page.name for page in PAGES if empty.search(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize(("name", "options"), [("readme", {}), ("beams", {"draws": 1})])
def test_the_pictures_can_be_drawn_again(name, options, empty_folder):
    runpy.run_path(str(ROOT / "examples" / f"{name}_picture.py"))["main"]("picture.png", **options)
    assert (empty_folder / "picture.png").read_bytes().startswith(b"\x89PNG")
