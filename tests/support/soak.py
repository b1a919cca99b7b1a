"""A plant with everything switched on, the faults that can befall it, and an account of what came out.

Forty machines send curves, some as Avro through a registry, and four more send samples for `cut`. The model
`press` is replaced at every kill. The model `steady` is not, and some of its machines drift now and then.
One `run`, one `cut` and one `archive` live throughout. In each round another of each is started and killed.
"""

import io
import itertools
import json
import random
import signal
import time
from collections import Counter, defaultdict

import fastavro
import numpy as np
import psycopg

import monitor
from tests.support.kafka_audit import read_topic
from tests.support.kafka_cluster import wait_until
from tests.support.kafka_plant import IMPATIENT
from tests.support.shapes import bumps, double_bumps

MACHINES, CUTTERS, POINTS, BLOCK = 40, 4, 60, 10
COMMANDS = ("run", "cut", "archive")
AVRO = {
    "type": "record",
    "name": "Curve",
    "fields": [
        *({"name": name, "type": "string"} for name in ("id", "model", "machine")),
        {"name": "y", "type": {"type": "array", "items": "double"}},
    ],
}


class Soak:
    """`drift_every` is the number of a machine's curves from one drift to the next."""

    def __init__(self, plant, postgres, registry, *, once, drift_every=2000):
        self.plant, self.postgres, self.registry, self.once = plant, postgres, registry, once
        self.curves, self.cycles, self.faults, self.memory = 0, {}, Counter(), defaultdict(list)
        self._chance, self._drift_every = random.Random(0), drift_every
        self._good = bumps(20_000, POINTS, seed=1).round(5).tolist()
        self._steady = defaultdict(list)
        self._samples_topic = f"{plant.group}-samples"
        self._database = postgres.database()
        monitor.fit(bumps(300, POINTS)).save(plant.folder / "steady.npz")
        self._replace_model()
        plant.client.update(IMPATIENT)
        plant.config["kafka"]["exactly_once"] = once
        plant.config["models"] = {
            "steady": {"file": "steady.npz"},
            "press": {"file": "press.npz", "drift": False},
        }
        fields = {"machine": "machine", "timestamp": "t", "id": "part", "model": "model", "y": "y"}
        plant.config |= {
            "reload_seconds": 0.5,
            "messages": {"schema_registry": {"url": registry.url}},
            "cycles": {"topic": self._samples_topic, "by": "id", "fields": fields, "pause": 120},
            "history": {"url": self._database},
        }
        plant.create_topics()
        plant.cluster.create_topics([self._samples_topic], 2)
        self.survivors = {command: plant.start(command=command) for command in COMMANDS}

    def run(self, rounds, curves, rate):
        """`rounds` lists each one's faults, besides its three kills and reloads. Yields after each."""
        for survivor in self.survivors.values():
            survivor.wait_ready()
        with (
            self.plant.under_load(rate, self._curves()),
            self.plant.under_load(100, self._samples(), self._samples_topic),
        ):
            for number, faults in enumerate(rounds, 1):
                self._round(faults)
                wait_until(lambda number=number: self.curves >= curves * number / len(rounds), 600)
                for name, survivor in self.survivors.items():
                    self.memory[name].append(survivor.usage.memory_info().rss / 1e6)
                yield number

    def _round(self, faults):
        plant, chance, scorer = self.plant, self._chance, self.survivors["run"]
        if "registry" in faults:
            self.registry.stop()
        victims = [plant.start(command=command) for command in COMMANDS]
        if "registry" in faults:  # the new `run` has yet to fetch the schema
            victims[0].wait(lambda: any("registry" in line["error"] for line in victims[0].logged("waiting")))
            self.registry.start()
        for victim in victims:
            victim.wait(lambda victim=victim: victim.logged("assigned"))
        victims[0].wait_to_score(50)
        if "broker" in faults:
            [group] = plant.cluster.admin_call("describe_consumer_groups", [plant.group])
            node = chance.choice(plant.cluster.brokers) if self.faults["broker"] % 2 else group.coordinator.id
            plant.cluster.kill(node)
            scorer.wait_to_score(50)
            plant.cluster.start(node)
        if "database" in faults:
            self.postgres.stop()
            scorer.wait_to_score(500)
            self.postgres.start()
        if "pause" in faults:
            for number, seconds in (
                (signal.SIGSTOP, 2 * IMPATIENT["session_timeout_ms"] / 1000),
                (signal.SIGCONT, 0),
            ):
                for survivor in self.survivors.values():
                    survivor.signal(number)
                time.sleep(seconds)
        for victim in chance.sample(victims, len(victims)):
            version = self._replace_model()
            time.sleep(chance.uniform(0, 0.7))
            victim.kill()
            scorer.wait(lambda version=version: scorer.series("model_info", version=version))
            self.faults.update(["kill", "reload"])
        self.faults.update(faults)

    def _replace_model(self):
        model = monitor.fit(bumps(120, POINTS, seed=self._chance.randrange(2**31)))
        model.save(self.plant.folder / "press.npz")
        return model.version

    def _curves(self):
        chance, header, schema = random.Random(1), self.registry.add(AVRO), fastavro.parse_schema(AVRO)
        bad, drifted = double_bumps(50, POINTS).round(5), bumps(500, POINTS, seed=2, height=1.15).round(5)
        for number in itertools.count():
            made, machine = divmod(number, MACHINES)
            drifts = machine % 8 == 0 and 0.25 < made / self._drift_every % 1 < 0.35
            odd = drifted if drifts else bad if chance.random() < 0.005 else None
            curve = {
                "id": f"part-{number}",
                "model": "press" if machine % 4 else "steady",
                "machine": f"machine-{machine}",
                "y": chance.choice(self._good) if odd is None else odd[chance.randrange(len(odd))].tolist(),
            }
            key, value = curve["machine"].encode(), io.BytesIO()
            if chance.random() < 0.01:
                yield key, b"{garbled"
            if chance.random() < 0.1:
                fastavro.schemaless_writer(value, schema, curve)
            if curve["model"] == "steady":
                self._steady[curve["machine"]].append((curve["id"], curve["y"]))
            self.curves += 1
            yield key, header + value.getvalue() if value.tell() else json.dumps(curve).encode()

    def _samples(self):
        """A machine's first cycle is not known to be whole, and its last one has not ended."""
        for number, start, cutter in (
            (number, start, f"cutter-{each}")
            for number in itertools.count()
            for start in range(0, POINTS, BLOCK)
            for each in range(CUTTERS)
        ):
            ticks = range(number * POINTS + start, number * POINTS + start + BLOCK)
            block = {"machine": cutter, "model": "press", "part": f"{cutter}-{number}"}
            block |= {
                "t": [1.7e9 + tick / 100 for tick in ticks],
                "y": self._good[number][start : start + BLOCK],
            }
            yield cutter.encode(), json.dumps(block).encode()
            if number > 1:
                self.cycles[f"{cutter}-{number - 1}"] = self._good[number - 1]

    def check(self):
        """Waits for the backlog, and returns the audit and the drift alerts once all is accounted for."""
        plant, cutter = self.plant, self.survivors["cut"]
        plant.drain(900)
        with psycopg.connect(self._database, autocommit=True) as database:
            query, last = (
                "SELECT count(DISTINCT id) FROM verdicts WHERE id = ANY(%s)",
                list(self.cycles)[-CUTTERS:],
            )
            cutter.wait(
                lambda: database.execute(query, [last]).fetchone()[0] == CUTTERS or time.sleep(1), 900
            )
        cutter.stop()
        plant.drain(900)
        self.survivors["run"].stop()
        audit = plant.read().check(once=self.once)
        assert set(audit.reasons.values()) == {"invalid_json"}
        assert sum(id.startswith("part-") for id in audit.by_id) == self.curves
        self._check_cycles()
        self._check_history(audit)
        alarms = [(each["machine"], each["state"], each["id"]) for each in audit.alerts_of("drift")]
        assert set(alarms) == set(self._drift_without_faults())
        assert not self.once or len(alarms) == len(set(alarms))
        assert not audit.alerts_of("records_lost")
        assert not any("Traceback" in replica.output for replica in plant.replicas)
        return audit, sorted(set(alarms))

    def _check_cycles(self):
        found = defaultdict(list)
        for record in read_topic(self.plant.cluster.address, self.plant.topics["curves"]):
            if record.key().startswith(b"cutter"):
                curve = json.loads(record.value())
                found[curve["id"]].append(curve["y"])
        wrong = [id for id, values in self.cycles.items() if found[id] != [values] * max(len(found[id]), 1)]
        assert self.cycles
        assert not wrong, f"{len(wrong)} cycles are lost or changed, among them {wrong[:10]}"
        assert not self.once or all(len(copies) == 1 for copies in found.values())

    def _check_history(self, audit):
        """A curve that a crash had scored again, by another model version, has two verdicts."""
        expected = {
            (each["id"], each["model_version"], place)
            for place, copies in audit.scores.items()
            for each in copies
        }
        with psycopg.connect(self._database, autocommit=True) as database:

            def count():
                return database.execute("SELECT count(*) FROM verdicts").fetchone()[0]

            self.survivors["archive"].wait(lambda: count() >= len(expected) or time.sleep(1), 900)
            self.survivors["archive"].stop()
            stored = database.execute("SELECT id, model_version FROM verdicts").fetchall()
        assert Counter(stored) == Counter(each[:2] for each in expected)

    def _drift_without_faults(self):
        """What each machine's detector makes of the same curves, in one undisturbed run with no Kafka."""
        model = monitor.load(self.plant.folder / "steady.npz")
        for machine, curves in self._steady.items():
            ids, values = zip(*curves, strict=True)
            alarm = monitor.DriftDetector(model).observe(model.score(values))
            for index in np.flatnonzero(np.diff(alarm, prepend=False)):
                yield machine, "started" if alarm[index] else "ended", ids[index]
