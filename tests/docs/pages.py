"""The manual's pages, and the commands that they show."""

import re
import shlex

from tests.places import ROOT

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for stated, code in _FENCE.findall(page.read_text(encoding="utf-8")) if stated == language]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def commands(page):
    """The words of each line of shell."""
    lines = "".join(blocks(page, "sh") + blocks(page, "")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith(("station ", "cd "))]
