"""Filling the templates. A page is one file, and its policy lets it run and load nothing but itself."""

import base64
import hashlib
import json
import re
from typing import Any

LONGEST_TEXT = 300

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Pages:
    """Draws the page of one template, which is compiled once."""

    def __init__(self, template: str, script: str | None = None) -> None:
        import jinja2

        loader = jinja2.PackageLoader("monitor.report")
        environment = jinja2.Environment(
            loader=loader,
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        environment.filters.update(text=text, number=number, percent=percent, age=age, sentence=sentence)
        style = "".join(loader.get_source(environment, name)[0] for name in ("page.css", "figures.css"))
        code = loader.get_source(environment, script)[0] if script else ""
        self.policy = "default-src 'none'; base-uri 'none'; form-action 'self'; img-src data:"
        self.policy += f"; style-src {_digest(style)}"
        if script:
            self.policy += f"; script-src {_digest(code)}; connect-src 'self'"
        environment.globals.update(style=style, script=code, policy=self.policy)
        for shared in ("page.html", "figures.html"):
            environment.get_template(shared)
        self._template = environment.get_template(template)

    def draw(self, **values: Any) -> bytes:
        return self._template.render(values).encode(errors="replace")


def text(value: object) -> str:
    """Users' text, cut to length, with controls spelt out so that they cannot hide or reorder anything."""
    whole = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    shown = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], whole[:LONGEST_TEXT])
    return shown + "…" * (len(whole) > LONGEST_TEXT)


def sentence(summary: str) -> str:
    """A channel's name at the start keeps its case."""
    return summary[0].upper() + summary[1:] if summary.startswith("the ") else summary


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.{3 if share >= 0.1 else 2}g}%"


def age(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
