"""curve-monitor run --check"""

import click

from monitor.broker import check_settings
from monitor.cli.console import announce_compiling, printable
from monitor.config.loading import Config, describe
from monitor.conformal.rates import describe_suspects
from monitor.serving.catalog import Catalog


def check_config(config: Config) -> None:
    """Loads every model, and prints what would run. Raises MonitorError, naming every model in trouble."""
    check_settings(config.kafka)
    announce_compiling()
    catalog = Catalog(config, writes=False)
    try:
        catalog.load()
    finally:
        catalog.stop()
    found = catalog.latest
    lines = [describe(config)]
    for name, state in found.serving.items():
        model = state.classifier.model
        lines.append(
            f"Loaded {name}: version {model.version}, from {model.reference_size:,} reference curves"
        )
        lines += [f"  {line}" for line in describe_suspects(model, state.classifier.alpha)]
    if config.discover:
        for name in sorted(config.discover.overrides.keys() - found.serving.keys()):
            lines.append(f"The block for {name} has no effect yet: {config.discover.path} has no such model.")
    if not found.serving:
        lines.append("There is no model yet. Make one with `curve-monitor teach`.")
    click.echo(printable("\n".join([*lines, "The config is in order."]), keep_lines=True))
