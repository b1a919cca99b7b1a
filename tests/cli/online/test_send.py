"""`send` with discovered models and several topics."""

import json

from click.testing import CliRunner

from monitor.cli import main
from tests.support.kafka_audit import read_topic


def test_send_to_one_of_several_topics_for_a_model_that_is_still_to_be_taught(plant):
    topic = f"{plant.group}-press-2"
    del plant.config["models"]
    plant.config |= {"discover": {"path": "references"}, "messages": {"machine_from": "key"}}
    plant.config["kafka"]["topics"]["curves"] = {"pattern": plant.group}
    (plant.folder / "part.json").write_text('{"id": "SN-1", "machine": "m2", "y": [1, 2, 4]}')

    def send(*options):
        command = ["send", "-c", plant.write_config(), plant.folder / "part.json", "--model", "new", *options]
        return CliRunner().invoke(main, list(map(str, command))).output

    assert "give --topic" in send()
    assert "does not read the topic" in send("--topic", plant.topics["scores"])
    assert send("--topic", topic).endswith(f"Sent 1 curve to {topic}\n")
    [record] = read_topic(plant.cluster.address, topic)
    assert (record.key(), json.loads(record.value())["model"]) == (b"m2", "new")
