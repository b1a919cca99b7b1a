"""What Grafana does to a query before PostgreSQL sees it: it fills in variables, and then macros."""

import json
import os
import re
import subprocess
from datetime import UTC, datetime
from urllib.parse import quote

from tests.support.postgres import program
from tests.support.tools import DEPLOY

DASHBOARD = json.loads((DEPLOY / "grafana" / "curve-monitor-parts.json").read_text())
VARIABLES = {each["name"]: each for each in DASHBOARD["templating"]["list"]}
QUERIES = {
    **{panel["title"]: panel["targets"][0]["rawSql"] for panel in DASHBOARD["panels"]},
    **{each["name"]: each["target"]["rawSql"] for each in DASHBOARD["annotations"]["list"]},
    **{each["label"]: each["query"] for each in VARIABLES.values() if each["type"] == "query"},
}


def as_sent(query, span, **chosen):
    """For the time range that ends now. A variable in any format but percentencode is left as it is."""

    def value(found):
        given = chosen.get(found[1], VARIABLES[found[1]].get("allValue", ""))
        return quote(given if isinstance(given, str) else "{" + ",".join(given) + "}", safe="")

    end = datetime.now(UTC)
    first, last = (f"'{each.isoformat()}'" for each in (end - span, end))
    query = re.sub(r"\$\{(\w+):percentencode\}", value, query)
    query = query.replace("$__interval_ms", f"{1000 * span.total_seconds() / 300:.0f}")
    query = query.replace("$__timeFrom()", first).replace("$__timeTo()", last)
    return re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN {first} AND {last}", query)


def reader_url(server, url):
    """Makes Grafana's role as a user would."""
    command = [program("psql"), "-X", "-v", "ON_ERROR_STOP=1", "-f", DEPLOY / "postgres" / "reader.sql", url]
    subprocess.run(command, env=os.environ | {"READER_PASSWORD": "reading"}, check=True, capture_output=True)
    return server.url(url.rpartition("/")[2], "curve_reader", "reading")
