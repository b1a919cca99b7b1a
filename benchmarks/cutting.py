"""Cutting: samples a second of processor time, for `curve-monitor cut` on a real broker, and for a log.

Eight machines send two channels and a flag as JSON. The peer only reads the same records with the same Kafka
client and parses them with json.loads; for the log it is numpy.loadtxt.
"""

import contextlib
import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from kafka import KafkaConsumer

from benchmarks.markdown import print_table
from monitor import read_curves
from tests.support.kafka_cluster import Cluster, Running
from tests.support.kafka_plant import Plant
from tests.support.signals import RULES, as_records, in_blocks, interleaved, send_samples, signal

MACHINES = 8


def stream(cluster, folder, block, cycles):
    signals = [signal("flag", f"press-{number}", cycles, number)[0] for number in range(MACHINES)]
    records = as_records(interleaved(*(in_blocks(rows, block) if block > 1 else rows for rows in signals)))
    samples = sum(map(len, signals))
    with Plant(cluster, folder) as plant:
        topic = f"{plant.group}-samples"
        plant.config["cycles"] = RULES["flag"] | {"topic": topic}
        cluster.create_topics([topic], 2)
        cut = plant.start(command="cut").wait_ready()
        before = sum(cut.usage.cpu_times()[:2])
        send_samples(plant, topic, records)
        cut.wait(lambda: time.sleep(1) or cut.metric("cycles_total", outcome="sent") == MACHINES * cycles)
        seconds = sum(cut.usage.cpu_times()[:2]) - before
    began = time.process_time()
    with contextlib.closing(
        KafkaConsumer(topic, bootstrap_servers=cluster.address, auto_offset_reset="earliest")
    ) as peer:
        for _, record in zip(records, peer, strict=False):
            json.loads(record.value)
    return row(f"`cut`, {block} a message", samples, seconds, time.process_time() - began)


def log(folder):
    rows, forces = signal("flag", cycles=8000)
    lines = (f"{each['ts']},{each['values']['force']},{each['values']['running']:d}\n" for each in rows)
    path = Path(folder, "log.csv")
    path.write_text("time,force,running\n" + "".join(lines))
    began = time.process_time()
    assert len(read_curves(path, cycles={"while": "running"})) == len(forces)
    seconds, began = time.process_time() - began, time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    return row("a CSV log", len(rows), seconds, time.process_time() - began)


def row(title, samples, seconds, peer):
    return title, f"{samples:,}", f"{round(samples / seconds, -3):,.0f}", f"{seconds / peer:.1f}"


if __name__ == "__main__":
    address = os.environ.get("CURVE_MONITOR_TEST_KAFKA")
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.nullcontext(Running(address)) if address else Cluster(Path(scratch, "kafka")) as brokers,
    ):
        results = [stream(brokers, scratch, 10, 1000), stream(brokers, scratch, 1, 200), log(scratch)]
        print_table("Cutting", ["source", "samples", "samples a second", "times the peer's time"], results)
