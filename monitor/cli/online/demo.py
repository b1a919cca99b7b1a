import click

from monitor.cli.console import announce_compiling
from monitor.demo.show import show
from monitor.service.logs import configure_logs


@click.command()
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86_400),
    default=25,
    show_default=True,
    help="How long the line runs.",
)
def demo(seconds: float) -> None:
    """Watch a simulated press line being monitored, on a broker inside this process."""
    configure_logs("warning")
    announce_compiling()
    show(seconds, lambda line, colour: click.secho(line, fg=colour))
