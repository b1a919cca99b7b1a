"""A part's page: its verdict, and each channel of its curve over the good band."""

from urllib.parse import quote, urlencode


def part_link(id: str | None, key: str | None = None) -> str:
    """Relative to the status page. `key` chooses among the part's verdicts, and finds one with no id."""
    query = {"verdict": key} if key else {}
    if id in (".", ".."):  # a browser would resolve them, however they are spelt
        id, query = None, {"id": id, **query}
    return "parts/" + quote(id or "", safe="", errors="surrogatepass") + "?" * bool(query) + urlencode(query)
