"""The real commands on real Kafka."""

import contextlib
from pathlib import Path

import yaml
from click.testing import CliRunner

from monitor.cli import main
from monitor.errors import Unavailable
from tests.manual.examples import blocks, commands
from tests.support.history import FedHistory
from tests.support.kafka_plant import IMPATIENT, bump_model
from tests.support.postgres import PASSWORD


def wait_for(replica, history, count):
    def stored():
        with contextlib.suppress(Unavailable):
            return history.count("verdicts") >= count

    replica.wait(stored)


def test_an_archive_waits_for_its_database_and_outlives_kills(plant, postgres, monkeypatch):
    monkeypatch.setenv("HISTORY_PASSWORD", PASSWORD)
    url = postgres.database()
    section = yaml.safe_load(blocks("history", "yaml")[1])["history"]
    section["url"] = section["url"].partition("@")[0] + "@" + url.partition("@")[2]
    plant.config["history"] = section
    plant.client |= IMPATIENT
    plant.create_topics(2)
    history = FedHistory(url)
    assert commands("history")[-2:] == [["run", "-c", "monitor.yaml"], ["archive", "-c", "monitor.yaml"]]

    postgres.stop()
    try:
        monitor, archive = plant.start(), plant.start(command="archive")
        plant.send_parts(200)
        plant.drain()  # scoring goes on
        archive.wait(lambda: archive.metric("archive_lag") >= 190)
        archive.wait(lambda: "cannot use the history" in archive.get("/-/ready")[1])
        assert (archive.metric("archive_ready"), archive.get("/-/healthy")[0]) == (0, 200)
        assert monitor.ready and monitor.get("/parts/part-7")[0] == 503
    finally:
        postgres.start()
    with plant.under_load(rate=200):
        wait_for(archive, history, 300)
        archive.kill()
    plant.drain()
    monitor.stop()
    (plant.folder / "press.npz").unlink()  # the archive needs neither the model nor the curves topic
    scores = [repeats[0] for repeats in plant.read().scores.values()]
    plant.cluster.admin_call("delete_topics", [plant.topics["curves"]])
    producer = plant.producer()
    producer.produce(plant.topics["scores"], b"{garbled", partition=0)
    assert producer.flush(60) == 0

    section["group"] = f"{plant.group}-again"  # which reads every score once more
    archive = plant.start(command="archive")
    archive.wait(lambda: archive.metric("archive_unreadable_total") and not archive.metric("archive_lag"))
    assert history.count("verdicts") == len(scores)
    assert (
        history.count("outliers") == history.count("stored_curves") == sum(each["outlier"] for each in scores)
    )
    status, page = archive.get("/parts/part-7")
    assert status == 200 and bump_model().version in page and 'class="band" d="M' in page
    archive.stop()
    assert not any(PASSWORD in each.output for each in plant.replicas)


def test_run_with_archive_needs_no_setting_and_remembers_its_outliers(plant, monkeypatch):
    plant.config["kafka"]["exactly_once"] = True
    history = FedHistory(f"sqlite:///{plant.folder}/history.db")
    assert commands("history")[0] == ["run", "-c", "monitor.yaml", "--archive"]
    first = plant.start("--archive").wait_ready()
    plant.send_parts(40)
    first.wait(lambda: first.metric("archive_stored_total", kind="verdict") == 38)
    plant.audit(once=True)
    first.stop()
    assert history.count("outliers") == history.count("stored_curves") >= 2

    plant.config |= yaml.safe_load(blocks("history", "yaml")[0])
    second = plant.start().wait_ready()
    second.wait(lambda: "part-27" in second.get("/")[1])
    assert (
        "After alignment" in second.get("/?id=part-7")[1] and "parts/part-7" in second.get("/?id=part-7")[1]
    )
    assert second.get("/parts/part-8")[0] == 200

    monkeypatch.chdir(plant.folder)
    plant.write_config().rename("monitor.yaml")
    for shown in commands("history"):
        words = [word.replace("SN-1042", "part-7") for word in shown]
        result = CliRunner().invoke(
            main, words + {"run": ["--check"], "archive": ["--help"]}.get(words[0], [])
        )
        assert result.exit_code == 0, result.output
    assert "part-7" in Path("part-7.html").read_text()
