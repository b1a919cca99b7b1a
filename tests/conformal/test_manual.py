"""The examples in docs/alpha.md and docs/method.md run, in order, and say what the pages say."""

import re
from pathlib import Path

from click.testing import CliRunner

from monitor.cli import main
from monitor.config.loading import load_config
from monitor.conformal.model import curves_needed

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for command in "".join(examples("alpha.md", "sh")).splitlines():
        result = CliRunner().invoke(main, command.split()[1:])
        assert result.exit_code == 0, result.output
    assert "Outliers at alpha 0.01 and severity 1.5: 40 of 40." in result.stderr

    [models] = examples("alpha.md", "yaml")
    (tmp_path / "config.yaml").write_text("kafka: {bootstrap_servers: 'localhost:9092'}\n" + models)
    assert load_config(tmp_path / "config.yaml").models["press-7"].min_severity == 1.5

    [program] = examples("method.md", "python")
    exec(program, {})
    assert float(capsys.readouterr().out.split()[0]) < 0.01


def test_the_table_of_curves_needed():
    for alpha in (0.05, 0.01, 0.001):
        plain, sure = (curves_needed("efdm-plus", {}, alpha, confidence) for confidence in (None, 0.95))
        assert f"| {alpha} | {plain:,} | {sure:,} |" in (DOCS / "alpha.md").read_text()
