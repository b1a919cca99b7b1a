"""What a release offers to programs, gathered through its public face alone.

To record a new release, check it out and run `python -m tests.release.surface COMMIT`.
"""

import dataclasses
import inspect
import json
import signal
import sys
import tempfile
from pathlib import Path

import click
from confluent_kafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

import monitor
from monitor.cli import main
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant, bump_model, message
from tests.support.shapes import bumps

STORED = Path(__file__).parents[1] / "stored"


def python_names():
    """Each public name, with its parameters as [name, kind, default] if it can be called."""
    model = monitor.fit(bumps(9), "efdm")
    instances = [model, monitor.Curve([1, 2, 3]), monitor.DriftDetector(model), monitor.CurveError("")]
    instances += [model.score(bumps(1)), *model.explain(bumps(1))]
    found = {}
    for module in (monitor, monitor.elastic):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for instance in instances:
        names = set(dir(instance)) - set(dir(Exception))
        prefix = f"monitor.{type(instance).__name__}"
        found |= {f"{prefix}.{name}": getattr(instance, name) for name in names if name[0] != "_"}
    made_by_us = (monitor.Model, monitor.MonitorError)
    return {
        name: _parameters(value)
        if callable(value) and not any(value is each for each in made_by_us)
        else None
        for name, value in sorted(found.items())
    }


def _parameters(function):
    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        plain = parameter.default is None or isinstance(parameter.default, str | int | float)
        return repr(parameter.default) if plain else "optional"

    if dataclasses.is_dataclass(function):
        assert all(field.init for field in dataclasses.fields(function))
    return [
        [each.name, each.kind.name, default(each)] for each in inspect.signature(function).parameters.values()
    ]


def command_line():
    """Each command, argument, flag and choice."""
    context, found = click.Context(main), set()
    for name in main.list_commands(context):
        found.add(name)
        parameters = main.get_command(context, name).params
        for place, argument in enumerate(each for each in parameters if isinstance(each, click.Argument)):
            found.add(f"{name} argument {place}" + "..." * (argument.nargs == -1))
        for option in (each for each in parameters if isinstance(each, click.Option)):
            for flag in option.opts + option.secondary_opts:
                found.add(f"{name} {flag}" + " VALUE" * (not option.is_flag) + "..." * option.multiple)
                found |= {f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ())}
    return sorted(found)


def service(plant):
    """The fields of each kind of message, the metrics and the routes, from a run that causes them all."""
    plant.create_topics(1)
    plant.send_parts(20)
    replica = plant.start()
    plant.drain()
    replica.stop()
    plant.send_parts(5)
    plant.cluster.admin_call("delete_records", [TopicPartition(plant.topics["curves"], 0, 23)])
    drifted = bumps(150, seed=4, centre=0.58)
    facts = {"timestamp": "2026-03-02T08:15:00Z", "meta": {"lot": "A17"}}
    plant.send((None, message(curve, f"late-{number}", **facts)) for number, curve in enumerate(drifted))
    replica = plant.start()
    plant.drain()
    bump_model(1).save(plant.folder / "press.npz")
    replica.signal(signal.SIGHUP)
    replica.wait(lambda: replica.metric("alerts_total", kind="drift") == 2)
    (plant.folder / "press.npz").write_bytes(b"damaged")
    replica.signal(signal.SIGHUP)
    replica.wait(lambda: replica.metric("alerts_total", kind="reload_failed"))

    audit, found = plant.read(), set()
    for [score, *_] in audit.scores.values():
        found.update(_fields("score", score))
    for alert in audit.alerts:
        found.update(_fields(f"alert {alert['kind']}", alert))
    for [reject, *_] in audit.rejects.values():
        found.update(f"reject header {name}" for name, _ in reject.headers())
    for family in text_string_to_metric_families(replica.get("/metrics")[1]):
        for sample in family.samples:
            found.add(f"{family.type} {sample.name} by {', '.join(sorted(sample.labels)) or 'nothing'}")
            fixed = sample.labels.keys() & {"reason", "kind", "le", "model"}
            found.update(f"{sample.name} {label}={sample.labels[label]}" for label in fixed)
    for route in ("/", "/?model=press&id=late-3", "/metrics", "/-/healthy", "/-/ready"):
        found.add(f"GET {route} {replica.get(route)[0]}")
    return sorted(found)


def _fields(place, document):
    for name, value in document.items():
        if value is not None:
            yield f"{place}.{name}: {type(value).__name__}"
        if isinstance(value, dict):
            yield from _fields(f"{place}.{name}", value)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster, Plant(cluster, folder) as plant:
        surface = {"python": python_names(), "command_line": command_line(), "service": service(plant)}
    (STORED / f"release-{sys.argv[1]}" / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")
