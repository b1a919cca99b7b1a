"""The manual's pages, and the examples on them."""

import re
import shlex
import textwrap
from pathlib import Path

from click.testing import CliRunner

from monitor.cli import main

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}

FENCE = re.compile(r"^ *```(.*?)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
# In running text, a subcommand with no arguments is only a name, unless it needs none.
COMMAND = re.compile(
    r"(\w+=\S+ )*(curve-monitor (demo|\w+ \S)|\.ci/run|\S*pytest "
    r"|(pip|docker|kubectl|promtool|amtool) \S+ \S|(python3?|make|psql|curl) \S)"
)


def fenced(page):
    """The language and the text of each block."""
    return [(language, textwrap.dedent(text)) for language, text in FENCE.findall(PAGES[page].read_text())]


def blocks(page, language):
    return [text for found, text in fenced(page) if found == language]


def prose(page):
    return FENCE.sub("", PAGES[page].read_text())


def spans(page):
    """What the running text and the tables have in backticks."""
    return [" ".join(span.split()) for span in re.findall("`([^`]+)`", prose(page))]


def inline_commands(page):
    return [span for span in spans(page) if COMMAND.match(span)]


def shell_lines(page):
    """The commands in blocks. One goes on after a backslash, and within quotes."""
    lines, pending = [], ""
    for language, text in fenced(page):
        if language == "console":
            lines += re.findall(r"^\$ (.*)", text, re.MULTILINE)
        for line in text.replace("\\\n", "").splitlines(keepends=True) if language == "sh" else ():
            pending += line
            try:
                words = shlex.split(pending, comments=True)
            except ValueError:
                continue
            lines += [pending.strip()] if words else []
            pending = ""
        assert not pending, f"{page} has an unclosed quote"
    return lines


def commands(page):
    """The arguments of each curve-monitor command in the page's blocks."""
    lines = [shlex.split(line, comments=True) for line in shell_lines(page)]
    return [words[1:] for words in lines if words[0] == "curve-monitor"]


def starting(pattern):
    """The words of every command that starts so, in blocks or in running text."""
    lines = [line for page in PAGES for line in shell_lines(page) + inline_commands(page)]
    return [shlex.split(line, comments=True) for line in lines if re.match(pattern, line)]


def call(arguments):
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, (arguments, result.output)
    return result.output


def shows(page, output):
    """Whether the output has every line of the page's first block of text."""
    return set(blocks(page, "text")[0].splitlines()) <= {line.rstrip() for line in output.splitlines()}
