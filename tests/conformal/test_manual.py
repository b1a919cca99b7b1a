"""The examples in docs/alpha.md and docs/method.md run, in order, and say what the pages say."""

import re

from monitor.config.loading import load_config
from monitor.conformal.model import curves_needed
from tests.manual.examples import blocks, call, commands, prose, shows


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    _, _, evaluated, _, scored, as_a_batch = map(call, commands("alpha"))
    assert shows("alpha", evaluated), evaluated
    assert "Outliers at alpha 0.01 and severity 1.5: 40 of 40." in scored
    assert re.search("Outliers at .* 0.1: 40 of 40", as_a_batch), as_a_batch

    [models] = blocks("alpha", "yaml")
    (tmp_path / "config.yaml").write_text("kafka: {bootstrap_servers: 'localhost:9092'}\n" + models)
    assert load_config(tmp_path / "config.yaml").models["press-7"].min_severity == 1.5

    [program] = blocks("method", "python")
    exec(program, {})
    assert float(capsys.readouterr().out.split()[0]) < 0.01


def test_the_table_of_curves_needed():
    for alpha in (0.05, 0.01, 0.001):
        plain, sure = (curves_needed("efdm-plus", {}, alpha, confidence) for confidence in (None, 0.95))
        assert f"| {alpha} | {plain:,} | {sure:,} |" in prose("alpha")
