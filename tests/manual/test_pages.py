"""The manual's links lead somewhere, and the commands and options that it names exist."""

import re

from monitor.cli import COMMANDS, main
from tests.manual.examples import PAGES, prose, spans


def anchors(page):
    headings = re.findall("^#+ (.*)", prose(page.stem), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES.values():
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page_and_one_page_every_command():
    assert [page for page in PAGES if f"docs/{page}.md)" not in prose("README")] == ["README"]
    assert [name for name in COMMANDS if f"| `{name}" not in prose("commands")] == []


def test_the_commands_and_options_in_running_text_exist():
    options = {
        name: {flag for each in main.get_command(None, name).params for flag in each.opts}
        for name in COMMANDS
    }
    anywhere, unknown = {"--help"}.union(*options.values()), []
    for page in PAGES:
        for span in spans(page):
            first, *rest = span.removeprefix("curve-monitor ").split()
            flags = {word for word in (first, *rest) if re.fullmatch("-[a-z]|--[a-z-]+", word)}
            if span.startswith("curve-monitor ") and first not in options:
                unknown.append(f"{page}: {span}")
            elif first in options or first in flags:
                unknown += [f"{page}: {flag} in {span}" for flag in flags - options.get(first, anywhere)]
    assert unknown == []
