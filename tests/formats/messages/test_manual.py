"""The examples in docs/messages.md are read as the page says."""

import json
import re
import typing
from pathlib import Path

from monitor.config.messages import MessagesConfig
from monitor.conformal.verdicts import Verdict
from monitor.errors import Reason
from monitor.formats.messages.schemas.registry import RegistrySettings
from tests.support.records import read_one

PAGE = (Path(__file__).parents[3] / "docs" / "messages.md").read_text()


def examples(heading):
    """Those in the second column of the section's table."""
    rows = re.findall(r"^\|.*?\|(.*?)\|", PAGE.partition(heading)[2].partition("\n#")[0], re.MULTILINE)
    found = re.findall("`(.*?)`", " ".join(rows))
    assert len(found) > 5
    return found


def test_the_curve_and_the_score():
    curve, score = map(json.loads, re.findall("```json(.*?)```", PAGE, re.DOTALL))
    assert read_one(curve).machine == score["machine"]
    assert list(score) == [*Verdict.__struct_fields__, "source"]


def test_the_forms_of_y():
    assert {tuple(read_one({"y": json.loads(y)}).y[0, ::2]) for y in examples("### Forms of")} == {(0.1, 0.9)}


def test_the_timestamps():
    read = {read_one({"y": [], "timestamp": spelt}).timestamp[:19] for spelt in examples("### Timestamps")}
    assert read == {"2026-03-02T08:15:00"}


def test_every_setting_and_reason_is_on_the_page():
    names = (*MessagesConfig.__struct_fields__, *RegistrySettings.__struct_fields__, *typing.get_args(Reason))
    assert [name for name in names if f"`{name}`" not in PAGE] == []
