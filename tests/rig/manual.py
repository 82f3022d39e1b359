"""The README and the manual's pages, taken apart."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

from .gateway import ROOT

PAGES = [ROOT / "README.md", ROOT / "profiles/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^[ \t]*(`{3,}|~{3,})(.*)\n((?:.*\n)*?)[ \t]*\1$", re.MULTILINE)


class Example(NamedTuple):
    page: Path
    line: int
    language: str
    text: str

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"


def examples(*languages: str, page: str | None = None) -> list[Example]:
    """The fenced blocks in these languages, or with none given, all of them."""
    found = []
    for path in (path for path in PAGES if page in (None, path.name)):
        text = path.read_text(encoding="utf-8")
        for block in FENCE.finditer(text):
            line = text.count("\n", 0, block.start()) + 1
            found.append(Example(path, line, block[2].strip(), textwrap.dedent(block[3])))
    return [example for example in found if not languages or example.language in languages]


def prose(page: Path) -> str:
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """As GitHub makes them of the headings."""
    names = [
        re.sub(r"[^\w\- ]", "", re.sub(r"\]\(.*?\)", "", heading).lower()).replace(" ", "-")
        for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    ]
    return {f"{name}-{names[:at].count(name)}" if name in names[:at] else name for at, name in enumerate(names)}
