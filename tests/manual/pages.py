"""The manual's pages, and the blocks of code in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}


def blocks(page):
    """The language and the text of each."""
    return re.findall(r"^```(\w*)\n(.*?)^```", TEXTS[page], flags=re.DOTALL | re.MULTILINE)


def pages_with(*languages):
    return [page for page in TEXTS if any(language in languages for language, _ in blocks(page))]
