"""The configs in the manual and in configs/."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from monitor.cli import main
from monitor.config.loading import KEYS, load_config
from monitor.config.models import ModelConfig
from monitor.formats.options import ReadOptions
from tests.support.shapes import bumps

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "config.md").read_text()
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE + (ROOT / "docs" / "plant.md").read_text(), re.DOTALL)
EVERY_SECTION = """
kafka: {topics: {curves: {pattern: '^line3'}}, client: {api_version: 3.9}}
messages: {fields: {y: {force: data.force}}, schema_registry: {url: 'http://localhost:8081'}}
cycles: {topic: samples, fields: {timestamp: ts, y: {force: values.force}}, gap: 2, output: line3.cut}
history:
discover: {path: a, fields: {y: data.force}, cycles: {gap: 2}}
"""


@pytest.mark.parametrize("text", [*EXAMPLES, (ROOT / "configs" / "plant.yaml").read_text(), EVERY_SECTION])
def test_a_config_equals_itself_when_read_again_so_a_reload_sees_no_change(tmp_path, text):
    path = tmp_path / "monitor.yaml"
    path.write_text(text)
    assert load_config(path) == load_config(path)


def test_the_first_example_passes_its_check_and_a_broken_model_fails_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = shlex.split(re.search(r"^curve-monitor (.*)", PAGE, re.MULTILINE)[1])
    Path("monitor.yaml").write_text(EXAMPLES[0] + "  typo: {alpha: 0.1}\ndiscover: {path: references}\n")
    Path("references/press-7").mkdir(parents=True)
    np.save("references/press-7/good.npy", bumps(30, 20))
    result = CliRunner().invoke(main, command)
    assert (result.exit_code, "Loaded press-7" in result.stdout) == (0, True), result.output
    assert "The block for typo has no effect yet" in result.stdout
    Path("references/empty").mkdir()
    result = CliRunner().invoke(main, command)
    assert (result.exit_code, "Error: model empty: there are no curve files" in result.stderr) == (2, True)


def test_every_key_is_on_the_page():
    keys = {*KEYS, *ModelConfig.__struct_fields__, *ReadOptions.__struct_fields__} - {"settings", "reading"}
    assert keys - set(re.findall(r"`(\w+)`", PAGE)) == set()
