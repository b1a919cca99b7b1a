"""The commands and configs in docs/files.md and docs/cycles.md do what the pages say."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from monitor.cli import main
from monitor.config.loading import load_config
from monitor.formats.cycles.samples import SampleReader
from monitor.formats.files.reading import read
from tests.support.instruments import tdms
from tests.support.shapes import bumps
from tests.support.signals import signal

PAGES = {
    name: Path(__file__).parents[2].joinpath(f"docs/{name}.md").read_text() for name in ("files", "cycles")
}
COMMANDS = re.findall(
    r"^(\$ )?curve-monitor ((?:inspect|fit) .*)\n((?:(?!```).*\n)*)", "".join(PAGES.values()), re.M
)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt(
        "welds.csv", bumps(13, 238).T, delimiter=",", header=",".join(f"V{n}" for n in range(13)), comments=""
    )
    rows = ([row["ts"], row["device"], *row["values"].values()] for row in signal("flag", "press-7", 3)[0])
    lines = (
        ",".join(map(str, row)) + "\n"
        for row in [["ts", "device", "force", "travel", "part", "running"], *rows]
    )
    Path("good-shift.csv").write_text("".join(lines))
    Path("shift.tdms").write_bytes(tdms({"Run": {"Force": bumps(1)[0]}}, {"Serial": "A7"}))
    for folder in ("runs", "tightenings"):
        Path(folder).mkdir()
    Path("runs/empty.csv").touch()
    for number, y in enumerate(bumps(40, 30)):
        np.savetxt(f"runs/{number}.csv", y)
        steps = [{"graph": {"time values": list(range(30)), "torque values": y.tolist()}}]
        Path(f"tightenings/{number}.json").write_text(
            json.dumps({"id code": number, "tightening steps": steps})
        )


def config(text):
    Path("monitor.yaml").write_text(text)
    return load_config("monitor.yaml", need_models=False)


@pytest.mark.parametrize(("prompt", "command", "shown"), COMMANDS, ids=[each[1][:20] for each in COMMANDS])
def test_a_command_prints_what_is_shown(prompt, command, shown):
    result = CliRunner().invoke(main, shlex.split(command))
    assert result.exit_code == 0, result.output
    assert set(shown.splitlines()) - {"..."} <= set(result.output.splitlines())


@pytest.mark.parametrize(
    ("page", "ids"), [("files", ["0", "1", "2"]), ("cycles", [f"press-7-{n}" for n in (1, 2, 3)])]
)
def test_a_pages_model_reads_its_reference(page, ids):
    (model,) = config(blocks(page, "yaml")[0]).models.values()
    assert [curve.id for curve in read(model.reference, model.reading).curves[:3]] == ids


def test_the_configs_for_cut_read_their_messages():
    messages = [blocks("cycles", "json")[0], re.search(r"This config reads `(.*?)`", PAGES["cycles"])[1]]
    for text, message in zip(blocks("cycles", "yaml"), messages, strict=True):
        _, [(time, watched, values, _)] = SampleReader(config(text).cycles).read(json.loads(message))
        assert (time, bool(watched), values) == (1772439300.25, True, (3.1,))
