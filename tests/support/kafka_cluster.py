"""Real Apache Kafka on loopback, fetched once with Maven, and librdkafka's embedded stand-in."""

import fcntl
import hashlib
import os
import random
import shutil
import socket
import subprocess
import time
from pathlib import Path

import confluent_kafka
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic

from monitor.demo.broker import EmbeddedBroker
from tests.support.needs import need

POM = Path(__file__).with_name("kafka-pom.xml")
CLUSTER_ID = "Y3VydmUtbW9uaXRvci0wMQ"
QUICK_JVM = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
QUIET = {"log_level": 0, "reconnect.backoff.max.ms": 500}


def wait_until(condition, seconds=90, explain=lambda: ""):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s\n{explain()}"
        time.sleep(0.1)
    return value


def free_port():
    """Below the ephemeral range, so that no client takes it while its server is down."""
    while True:
        port = random.SystemRandom().randrange(15_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


def java():
    """The command that runs a class with Kafka's jars. The first caller fetches them; others wait for it."""
    need(shutil.which("java"), "real Kafka needs Java 17 or later")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "curve-monitor-tests"
    jars = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            need(shutil.which("mvn"), "fetching Kafka needs Maven")
            partial = jars.with_suffix(".partial")
            shutil.copy(POM, cache / "pom.xml")
            command = ["mvn", "-B", "-q", "dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            fetch = subprocess.run(command, cwd=cache, capture_output=True, text=True)
            need(fetch.returncode == 0, f"Maven could not fetch Kafka: {fetch.stdout[-500:]}")
            partial.rename(jars)
    return ["java", *QUICK_JVM, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", f"{jars}/*"]


class Running:
    """Brokers that somebody else starts and stops."""

    brokers = range(1, 2)

    def __init__(self, address):
        self.address = address
        self.client = {}  # what kafka-python needs for it

    def admin(self):
        return AdminClient({"bootstrap.servers": self.address, **QUIET})

    def admin_call(self, method, items):
        """Calls one of librdkafka's admin methods, and waits for the results."""
        admin = self.admin()
        return [future.result() for future in getattr(admin, method)(items).values()]

    def create_topics(self, names, partitions=1, **config):
        """Names in `config` have _ for the dots."""
        settings = {name.replace("_", "."): str(value) for name, value in config.items()}
        topics = [NewTopic(name, partitions, len(self.brokers), config=settings) for name in names]
        self.admin_call("create_topics", topics)
        admin = self.admin()
        wait_until(lambda: set(names) <= set(admin.list_topics(timeout=30).topics))

    def alter_topic(self, name, **config):
        entries = [
            ConfigEntry(key.replace("_", "."), str(value), incremental_operation=AlterConfigOpType.SET)
            for key, value in config.items()
        ]
        self.admin_call(
            "incremental_alter_configs", [ConfigResource("topic", name, incremental_configs=entries)]
        )


class Cluster(Running):
    """Brokers in KRaft mode, each also a controller. Made stopped; entering starts them all.

    `listeners` maps further listeners' names to their protocols; their ports are in `ports`.
    """

    def __init__(self, folder, brokers=1, properties=None, listeners=None, format_options=()):
        self.folder = Path(folder)
        self.brokers = range(1, brokers + 1)
        self.processes = {}
        self._java = java()
        self._format_options = list(format_options)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.ports = {node: {name: free_port() for name in protocols} for node in self.brokers}
        super().__init__(",".join(f"127.0.0.1:{ports['PLAINTEXT']}" for ports in self.ports.values()))
        self.folder.mkdir(parents=True, exist_ok=True)
        for node in self.brokers:
            settings = self._properties(node, protocols) | (properties or {})
            text = "".join(f"{name}={value}\n" for name, value in settings.items())
            (self.folder / f"{node}.properties").write_text(text)

    def _properties(self, node, protocols):
        copies = len(self.brokers)
        return {
            "node.id": node,
            "process.roles": "broker,controller",
            "log.dirs": self.folder / f"data-{node}",
            "listeners": ",".join(f"{name}://127.0.0.1:{port}" for name, port in self.ports[node].items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": ",".join(
                f"{each}@127.0.0.1:{ports['CONTROLLER']}" for each, ports in self.ports.items()
            ),
            "auto.create.topics.enable": "false",
            "default.replication.factor": copies,
            "min.insync.replicas": min(copies, 2),
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": copies,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": min(copies, 2),
            "transaction.state.log.num.partitions": copies,
            "log.cleaner.dedupe.buffer.size": 2**21,
            "log.index.size.max.bytes": 2**20,
            # Short waits, so that faults play out in seconds.
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000,
        }

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, *nodes):
        """Returns when all the running brokers serve."""
        for node in nodes or self.brokers:
            properties = self.folder / f"{node}.properties"
            with (self.folder / f"{node}.log").open("a") as log:
                if not (self.folder / f"data-{node}").exists():
                    tool = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", properties]
                    subprocess.run(
                        [*self._java, *tool, *self._format_options], stdout=log, stderr=log, check=True
                    )
                command = [*self._java, "kafka.Kafka", properties]
                self.processes[node] = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._serving, 180, self._logs)

    def kill(self, *nodes):
        for node in nodes or list(self.processes):
            process = self.processes.pop(node)
            process.kill()
            process.wait()

    def _serving(self):
        assert all(process.poll() is None for process in self.processes.values()), self._logs()
        try:
            return set(self.admin().list_topics(timeout=1).brokers) >= set(self.processes)
        except confluent_kafka.KafkaException:
            return False

    def _logs(self):
        return "\n".join(path.read_text()[-3000:] for path in self.folder.glob("*.log"))


class Embedded(EmbeddedBroker):
    """The demo's broker, in a Cluster's place. Its topics always have four partitions."""

    def create_topics(self, names, partitions=4):
        for name in names:
            self._host.list_topics(name, timeout=30)
