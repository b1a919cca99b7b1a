"""The history's speed and size, on SQLite and on PostgreSQL.

Each database is first filled by SQL with copies of real rows: 90 days of 20 machines and 4 models, with an
outlier and its curve in every hundred. Parts are then looked up, and the dashboard's queries are run. Last,
`curve-monitor archive` takes a backlog of scores from real Kafka into the filled database. Its peer inserts
the same messages through the bare driver into one text column, with no index and no Kafka.
"""

import contextlib
import itertools
import json
import random
import sqlite3
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import click
import psutil
import psycopg

from benchmarks.markdown import print_table
from monitor.history.archive import Archive
from monitor.history.pages import look_up
from monitor.report.part import PartPage
from tests.support.grafana import QUERIES, as_sent, reader_url
from tests.support.history import FedHistory, press_curves, scored
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant
from tests.support.postgres import Postgres

DAYS = 89.9
BACKLOG = 60_000
LOOK_UPS = 200
SPANS = (timedelta(hours=24), timedelta(days=7), timedelta(days=90))
CHOICES = ({}, {"model": "press-1"}, {"machine": "M-7"}, {"machine": "idle"}, {"part": "SN-000000100"})

SPELLINGS = {
    "sqlite": {
        "key": "printf('%012x', n / 4) || lower(hex(randomblob(10)))",
        "time": "datetime('now', -(({count} - n) * {step}) || ' seconds') || '.000000'",
        "period": "datetime(unixepoch(time) / seconds * seconds, 'unixepoch') || '.000000'",
        "least": "min",
    },
    "postgresql": {
        "key": "(lpad(to_hex(n / 4), 12, '0') || left(md5(n::text), 20))::uuid",
        "time": "now() - ({count} - n) * {step} * interval '1 second'",
        "period": "date_bin(seconds * interval '1 second', time, 'epoch')",
        "least": "least",
    },
}
FILL = """
CREATE TEMPORARY TABLE samples AS SELECT * FROM stored_verdicts;
INSERT INTO stored_verdicts
WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < {count})
SELECT {key}, {time}, p_value, severity, outlier, 'SN-' || substr(CAST(1000000000 + n AS text), 2),
    'press-' || n % 101 % 20 % 4, model_version, 'M-' || n % 101 % 20, cause, channel, summary, timestamp,
    meta, details, NULL
FROM numbers CROSS JOIN samples WHERE outlier = (n % 100 = 0);
INSERT INTO stored_curves
SELECT v.key, position, v.time, band_start, band_end, c.channel, band, x, y
FROM stored_verdicts v, (SELECT * FROM stored_curves LIMIT 1) c WHERE outlier AND v.key <> c.key;
INSERT INTO stored_explanations
SELECT v.key, v.time, explanation
FROM stored_verdicts v, (SELECT * FROM stored_explanations LIMIT 1) e WHERE outlier AND v.key <> e.key;
INSERT INTO stored_totals
SELECT seconds, {period}, model, machine, CASE WHEN outlier THEN cause ELSE '' END,
    CASE WHEN outlier THEN channel ELSE '' END, count(*), count(*), sum({least}(severity, 10)), max(severity)
FROM stored_verdicts, (SELECT 60 AS seconds UNION ALL SELECT 3600) periods
WHERE machine IS NOT NULL GROUP BY 1, 2, 3, 4, 5, 6;
INSERT INTO stored_alerts
SELECT key, time, CASE WHEN id LIKE '%00000' THEN 'model_changed' ELSE 'drift' END, model, model_version,
    machine, 'started', summary, details
FROM stored_verdicts WHERE outlier AND id LIKE '%000'
"""


def connect(history):
    return (
        sqlite3.connect(history.config.file) if history.config.file else psycopg.connect(history.config.url)
    )


def size(history):
    with contextlib.closing(connect(history)) as connection:
        if history.config.file:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        else:
            query = "SELECT pg_database_size(current_database())"
        return connection.execute(query).fetchone()[0]


def fill(history, dialect, count):
    history.feed(scored(press_curves(1, 0)) + scored(press_curves(1, 1), first_offset=1))
    assert history.count("outliers") == 1
    numbers = {"count": count, "step": DAYS * 86_400 / count}
    spellings = {name: text.format(**numbers) for name, text in SPELLINGS[dialect].items()}
    with contextlib.closing(connect(history)) as connection:
        for statement in FILL.format(**numbers, **spellings).split(";"):
            connection.execute(statement)
            connection.commit()
        if dialect == "postgresql":  # as autovacuum would have, over the months
            connection.autocommit = True
            connection.execute("VACUUM ANALYZE")
    assert history.count("outliers") == 1 + len(range(0, count, 100))


def milliseconds(call, *arguments):
    began = time.perf_counter()
    call(*arguments)
    return 1000 * (time.perf_counter() - began)


def look_ups(history, count):
    """Of outliers, which have the most to fetch, from the query to the finished page."""
    page = PartPage()

    def one(id):
        found = history.database.read(lambda connection: look_up(connection, id))
        assert found["drawing"] and id.encode() in page.draw(**found)

    ids = random.Random(0).choices(range(0, count, 100), k=LOOK_UPS)
    times = sorted(milliseconds(one, f"SN-{number:09d}") for number in ids)
    return f"{statistics.median(times):.1f}, {times[int(0.99 * LOOK_UPS) - 1]:.1f}"


def panels(url):
    """Each query's slowest choice of variables, for each time range."""
    with psycopg.connect(url, autocommit=True) as connection:

        def run(query):
            return connection.execute(query).fetchall()

        for name, query in QUERIES.items():
            slowest = [
                max(milliseconds(run, as_sent(query, span, **each)) for each in CHOICES) for span in SPANS
            ]
            assert run(as_sent(query, SPANS[-1])), name
            yield [name, *(f"{each:.0f}" for each in slowest)]


def backlog():
    """Real scores under new ids, as (key, value, headers), with a drawing for each outlier."""
    real = [(json.loads(each.value), each.headers) for each in scored(press_curves(300, 0.1))]
    good, bad = (itertools.cycle([each for each in real if each[0]["outlier"] == flag]) for flag in (0, 1))
    for number in range(BACKLOG):
        score, headers = next(good if number % 100 else bad)
        source = {"topic": "curves", "partition": number % 4, "offset": 10**8 + number // 4}
        fields = {"id": f"M{number % 20}-{number:09d}", "machine": f"M-{number % 20}", "source": source}
        yield b"%d" % number, json.dumps(score | fields).encode(), list(headers) if score["outlier"] else []


def bare_rate(history, records):
    mark = "?" if history.config.file else "%s"
    with contextlib.closing(connect(history)) as connection:
        connection.execute("CREATE TABLE bare (message text)")
        began = time.perf_counter()
        for first in range(0, len(records), Archive.most_records):
            rows = [(value.decode(),) for _, value, _ in records[first : first + Archive.most_records]]
            connection.cursor().executemany(f"INSERT INTO bare VALUES ({mark})", rows)
            connection.commit()
        return len(records) / (time.perf_counter() - began)


def archive_rate(cluster, folder, history, records, server):
    """Verdicts a second, and a second of processor time in the archive and the database together."""
    with Plant(cluster, folder) as plant:
        plant.create_topics()
        producer = plant.producer()
        for key, value, headers in records:
            producer.produce(plant.topics["scores"], value, key, headers=headers)
        assert producer.flush(120) == 0
        plant.config["history"] = {"url": history.config.url}
        archive = plant.start(command="archive")

        def mark(least):
            stored = archive.wait(
                lambda: (count := archive.metric("archive_stored_total", kind="verdict")) >= least and count,
                600,
            )
            working = [archive.usage, *(psutil.Process(server.process.pid).children() if server else ())]
            return stored, time.perf_counter(), sum(sum(each.cpu_times()[:2]) for each in working)

        stored, seconds, used = (
            last - first for first, last in zip(mark(1), mark(len(records)), strict=True)
        )
    return stored / seconds, stored / used


@click.command(help=__doc__)
@click.option(
    "--stored", default=200_000, show_default=True, help="10000000 takes 12 GB of disk, and minutes more."
)
def main(stored):
    rows, records = [], list(backlog())
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        (folder / "kafka").mkdir()
        cluster = stack.enter_context(Cluster(folder / "kafka"))
        for dialect in SPELLINGS:
            with contextlib.ExitStack() as database:
                server = database.enter_context(Postgres()) if dialect == "postgresql" else None
                url = server.database() if server else f"sqlite:///{folder}/history.db"
                history = database.enter_context(FedHistory(url))
                fill(history, dialect, stored)
                row = [dialect, f"{size(history) / stored:.0f}", look_ups(history, stored)]
                if server:
                    headings = ["Query, slowest in ms", *(f"{span.days} days" for span in SPANS)]
                    print_table(
                        f"The dashboard, {stored:,} stored", headings, panels(reader_url(server, url))
                    )
                rate, by_processor = archive_rate(cluster, folder, history, records, server)
                row += [f"{rate:,.0f}", f"{by_processor:,.0f}", f"{rate / bare_rate(history, records):.2f}"]
                with FedHistory(url, curves="all") as everything:
                    before = size(history)
                    everything.feed(scored(press_curves(1000, 0.01), first_offset=10**9))
                    rows.append([*row, f"{(size(history) - before) / 1000:,.0f}"])
            for path in folder.glob("history.db*"):
                path.unlink()
    headings = ["Database", "Bytes a part", "Look-up in ms: median, 99%", "Verdicts a second"]
    headings += ["A processor second", "Of the bare driver's", "Bytes with `curves: all`"]
    print_table(f"The archive, {stored:,} stored", headings, rows)


if __name__ == "__main__":
    main()
