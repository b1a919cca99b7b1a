"""A press's continuous signal, whose cycles are known, as rows of a log and as messages."""

import json

import numpy as np

START = 1_772_439_300
STEP = 0.05
FIELDS = {
    "machine": "device",
    "timestamp": "ts",
    "y": {"force": "values.force", "travel": "values.travel"},
}
RULES = {
    "id": {"by": "id", "fields": FIELDS | {"id": "values.part"}},
    "gap": {"gap": 0.5, "fields": FIELDS},
    "flag": {"while": "values.running", "fields": FIELDS},
    "level": {"above": {"force": 0.5}, "fields": FIELDS},
}


def signal(rule, machine="press-1", cycles=6, seed=0):
    """The rows, and the force of each whole cycle. It begins in mid-cycle, and ends a little after one."""
    rng, rows, forces, tick = np.random.default_rng(seed), [], [], 0
    for number in range(cycles + 1):
        points = int(rng.integers(40, 50))
        force = (1 + 4 * np.sin(np.linspace(0, np.pi, points)) + rng.normal(0, 0.05, points)).round(4)
        force = force if number else force[points // 2 :]
        forces.append(force.tolist())
        for at, value in enumerate([*forces[-1], *rng.normal(0, 0.02, 15).round(4).tolist()]):
            running, tick = at < len(force), tick + 1
            if running or rule in ("flag", "level"):
                values = {"force": value, "travel": at / 2, "part": f"{machine}-{number}", "running": running}
                rows.append({"device": machine, "ts": round(START + tick * STEP, 3), "values": values})
    return rows, forces[1:]


def in_blocks(rows, size=10):
    blocks = [rows[at : at + size] for at in range(0, len(rows), size)]
    return [
        {
            "device": block[0]["device"],
            "ts": [row["ts"] for row in block],
            "values": {name: [row["values"][name] for row in block] for name in block[0]["values"]},
        }
        for block in blocks
    ]


def one_value_a_message(messages):
    return [each | {"values": {name: value}} for each in messages for name, value in each["values"].items()]


def interleaved(*machines):
    return sorted((each for messages in machines for each in messages), key=lambda each: np.min(each["ts"]))


def jumbled(messages, seed=0):
    """Some come twice, and each may be overtaken by a few."""
    rng = np.random.default_rng(seed)
    twice = [each for each in messages for _ in range(1 + (rng.random() < 0.1))]
    return [twice[at] for at in np.argsort(np.arange(len(twice)) + rng.uniform(0, 4, len(twice)))]


def as_records(messages):
    return [(each["device"].encode(), json.dumps(each).encode()) for each in messages]


def send_samples(plant, topic, records):
    producer = plant.producer()
    producer.list_topics(topic, 60)
    for key, value in records:
        producer.produce(topic, value, key)
    assert producer.flush(120) == 0
