"""The command line. A command's module is imported only when it is called, so that --help is quick."""

import importlib
import os
import sys

import click

from monitor.errors import MonitorError

COMMANDS = {
    "demo": "Watch a simulated line being monitored; needs no broker.",
    "fit": "Fit a model on good curves.",
    "score": "Score curves in files against a model.",
    "screen": "Find the odd curves within one set.",
    "evaluate": "Compare the methods on your own good and bad curves.",
    "inspect": "Describe a model, or how a curve file is read.",
    "send": "Send curves from files to the Kafka topic.",
    "simulate": "Make the simulated line's curves, as a file or a stream.",
    "peek": "Show how the topic's latest records are read.",
    "teach": "Make a model's reference from curves on the topic.",
    "run": "Run the monitor.",
    "replay": "Send rejects back to be scored again.",
    "cut": "Cut a topic of samples into curves.",
    "archive": "Keep verdicts in a database.",
    "find": "Look a part up in that database.",
}
_OFFLINE = ("fit", "score", "screen", "evaluate", "inspect")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        folder = "offline" if cmd_name in _OFFLINE else "online"
        return getattr(importlib.import_module(f"monitor.cli.{folder}.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except MonitorError as error:
            from monitor.cli.console import printable

            click.echo(f"Error: {printable(str(error), keep_lines=True)}", err=True)
            sys.exit(2)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="curve-monitor")
def main() -> None:
    """Finds the parts whose curves are unlike the good ones, at a false-alarm rate that you choose."""
    # The work is spread over the cores already; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
