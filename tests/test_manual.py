"""The manual's links lead somewhere, and its examples run. Some pages have tests beside their subject."""

import re
import shlex
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from monitor.broker import check_settings
from monitor.cli import COMMANDS, main
from monitor.config.loading import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("curve-monitor ")]


def call(arguments):
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, (arguments, result.output)
    return result.output


def anchors(page):
    headings = re.findall(
        "^#+ (.*)", re.sub("```.*?```", "", page.read_text(), flags=re.DOTALL), re.MULTILINE
    )
    return {"", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page_and_one_page_every_command():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name})" not in PAGES[0].read_text()] == []
    assert [name for name in COMMANDS if f"| `{name}" not in (ROOT / "docs/commands.md").read_text()] == []


def test_the_commands_on_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, scored = map(call, commands("docs/commands.md"))
    assert re.search(r"Outliers at alpha 0.01: [1-9] of 20", scored)
    assert (tmp_path / "today.html").exists()


def test_the_python_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("docs/python.md", "python"), {})
    flags, _, summary, drift = capsys.readouterr().out.splitlines()
    assert flags == "[False  True]"
    assert "above its usual course" in summary
    assert re.match("True .* higher than usual", drift)


@pytest.mark.parametrize("text", blocks("docs/kafka.md", "yaml") + blocks("docs/guarantees.md", "yaml"))
def test_the_kafka_settings(text, tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_PASSWORD", "secret")
    (tmp_path / "monitor.yaml").write_text(text)
    config = load_config(tmp_path / "monitor.yaml", need_models=False)
    check_settings(config.kafka)
    assert ("secret" in config.kafka.client.values()) == ("PASSWORD" in text)


def test_the_readme_from_a_topic_to_a_verdict_and_from_files(plant, monkeypatch):
    """The test's own brokers and topics take the place of the README's."""
    monkeypatch.chdir(plant.folder)
    [config] = map(yaml.safe_load, blocks("README.md", "yaml"))
    plant.config = config | {key: plant.config[key] for key in ("kafka", "http", "settle_seconds")}
    Path("monitor.yaml").write_text(yaml.safe_dump(plant.config))
    call(re.search("`curve-monitor (simulate .*)`", PAGES[0].read_text())[1].split())
    for arguments in commands("README.md"):
        if arguments[0] == "run":
            replica = plant.start(*arguments[3:]).wait_ready()
        else:
            call(arguments)
    assert len(plant.audit(once=True).scores) == 300
    assert "press-7" in replica.get("/")[1]
    assert Path("today.html").exists()
