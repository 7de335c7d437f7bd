"""Whatever the manual points to exists: pages, headings, pictures, source files, commands and options."""

import re

import pytest

from tests.docs.pages import PAGES, README, commands, prose
from tests.places import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def links(page):
    """Each link within the project, as a file and an anchor."""
    targets = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [
        (file.name, anchor) for file, anchor in links(page) if anchor and anchor not in anchors(file)
    ] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES) - {file for file, _ in links(README)} == {README}
    assert set(ROOT.glob("docs/images/*")) - {file for page in PAGES for file, _ in links(page)} == set()


def test_the_source_files_that_are_named_exist():
    sources = [path.as_posix() for top in ("station", "tests") for path in (ROOT / top).rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"`([\w/]+\.py)`", prose(page))}
    assert {name for name in named if not any(path.endswith(f"/{name}") for path in sources)} == set()


def test_every_command_that_is_shown_has_those_options(cli):
    shown = {tuple(words[1:]) for page in PAGES for words in commands(page) if words[0] == "station"}
    # With --help a command's words are parsed, and nothing is run.
    assert {words: outcome.err for words in shown if (outcome := cli(*words, "--help")).status} == {}
