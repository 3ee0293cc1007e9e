# SPDX-License-Identifier: MIT
"""The fenced sh and python blocks of the documentation.

Blocks that build or install change the machine, so the suite leaves them out. Run as a script, this
prints them as one shell program, which cmake/testing/installation.sh runs on a fresh system.
"""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("doc/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
INSTALLING = re.compile(
    r"^(\w+=\S+ )*(sudo |(ba)?sh (cmake|\.ci)/|cmake |cpack |pip |python3? -m (pip|venv) )",
    re.MULTILINE,
)


class Block(NamedTuple):
    place: str
    language: str
    code: str

    @property
    def installs(self):
        return self.language == "sh" and bool(INSTALLING.search(self.code))


def blocks_of(page):
    text = page.read_text()
    for fence in FENCE.finditer(text):
        line = text.count("\n", 0, fence.start()) + 1
        yield Block(f"{page.name}:{line}", fence[2], textwrap.dedent(fence[3]))


def installation_program():
    """Each page gets a shell of its own, in the checkout."""
    pages = (
        "".join(f"echo '== {b.place}'\n{b.code}" for b in blocks_of(page) if b.installs)
        for page in PAGES
    )
    return "set -e\n" + "".join(f"(\n{page})\n" for page in pages if page)


if __name__ == "__main__":
    print(installation_program())
