"""What the archive makes of records, on both databases."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.broker.records import Commit, Gap
from monitor.history import writing
from monitor.history.pages import HistoryPages
from monitor.service.scoring.archiving import DRAWING_HEADER
from tests.manual.examples import blocks
from tests.support.browser import MARKUP
from tests.support.history import (
    FedHistory,
    press_curves,
    press_model,
    record,
    score,
    scored,
    stroke_model,
    strokes,
)

DAY = 86_400
SOURCE = score(7)["source"]


def totals(history, seconds):
    return history.select(f"SELECT sum(parts), sum(severity_sum) FROM totals WHERE seconds = {seconds}")[0]


def test_a_score_comes_back_as_it_was_published(history):
    message = score(7, machine="M1", meta={"lot": "A17", "big": 2**70}, from_a_later_release=[1])
    assert history.feed([message]) == ((), {("scores", 0): Commit(1)}, {})
    assert [part.score for part in history.find("SN-7")] == [message]


def test_the_releases_scores_have_no_severity_and_no_machine(history):
    history.feed([{name: value for name, value in score().items() if name not in ("severity", "machine")}])
    assert history.select("SELECT id, severity, machine FROM verdicts") == [("SN-0", None, None)]
    assert history.select("SELECT DISTINCT parts, with_severity FROM totals") == [(1, 0)]


def test_repeats_are_stored_and_counted_once(history):
    scores = [score(offset) for offset in range(30)]
    history.feed(scores[:20] + scores[:5])
    history.feed(scores[10:])
    replays = [score(7, source=SOURCE | {"offset": offset}, replay_of=SOURCE) for offset in (100, 101)]
    history.feed([*replays, score(7, score=1.9 + 1e-14)])
    assert history.count("verdicts") == history.metric("stored", kind="verdict") == 30
    assert totals(history, 60) == totals(history, 3600) == (30, 7.5)


def test_verdicts_that_share_an_offset_are_told_apart(history):
    others = [
        score(7),
        score(7, source=SOURCE | {"topic": "other"}),
        score(7, source=SOURCE | {"partition": 1}),
        *(score(7, source=SOURCE | {"index": index}) for index in (0, 1)),
        score(7, model_version="00000000"),  # scored again, by a new model
        score(7, outlier=True),  # or under another alpha
        score(7, id="in a topic made anew"),
        score(7, timestamp="2026-03-02T08:15:00Z"),
        *(score(7, id=None, score=value) for value in (1.9, 1.91)),
    ]
    history.feed(others + others)
    assert history.count("verdicts") == len(others)


def test_archives_that_start_together_and_race_store_each_verdict_once(url):
    def archive(seed):
        scores = [score(offset, machine=f"M{offset % 5}") for offset in range(300)]
        random.Random(seed).shuffle(scores)
        with FedHistory(url) as history:
            for first in range(0, 300, 50):
                history.feed(scores[first : first + 50])
            return history.metric("stored", kind="verdict")

    with ThreadPoolExecutor(3) as pool, FedHistory(url) as history:
        assert sum(pool.map(archive, range(3))) == history.count("verdicts") == totals(history, 60)[0] == 300


def test_any_text_is_kept_and_found(history):
    rng = random.Random(0)
    longest = "".join(chr(rng.randrange(0x20000, 0x2A000)) for _ in range(1023))
    texts = ["a\0b", "a\\x00b", "\ud800", "a/../b?c#d", "'; DROP TABLE verdicts; --", "%s :x", MARKUP, ""]
    texts += [longest + "a", longest + "b"]
    messages = [
        score(0, id=text, meta={text: [text], "lot": text}, outlier=True, summary=text)
        | dict.fromkeys(("machine", "model", "channel", "cause"), text)
        for text in texts
    ]
    history.feed(messages)
    assert [[part.score for part in history.find(text)] for text in texts] == [[each] for each in messages]
    assert {("a\\x00b",), ("\\ud800",), (MARKUP,)} < set(
        history.select("SELECT meta ->> 'lot' FROM verdicts")
    )


TEXT = st.text(st.characters(exclude_categories=()) | st.sampled_from("\0\ud800\\"), max_size=5)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.sampled_from([*score(), "kind"]), JSON), min_size=10, max_size=10))
def test_no_value_in_any_field_fails_its_batch(history, changes):
    history.feed([score(1) | {name: value} for name, value in changes] + [score(2)])
    assert history.find("SN-2") and history.select("SELECT meta, details FROM verdicts")


def test_unreadable_records_are_counted_and_passed_over(history):
    bad = [None, b"", b"\xff", b"{cut", b"[1]", b"[" * 10**5, {"kind": 1}, score(p_value="x"), score(id=1)]
    bad += [score(p_value=float("nan")), score(meta={"large": "x" * 2**20})]
    drawings = [b"{}", b"\xff", b'{"format": 2, "band_x": [0, 1], "channels": []}']
    bad += [record(score(3, outlier=True), headers=[(DRAWING_HEADER, each)]) for each in drawings]
    history.feed([score(1), *bad, score(2)])
    assert history.select("SELECT id FROM verdicts ORDER BY id") == [("SN-1",), ("SN-2",), ("SN-3",)]
    assert history.metric("unreadable") == len(bad)


def test_alerts_and_gaps_are_stored_once(history):
    drift = {"kind": "drift", "summary": "force is up", "model": "press", "state": "started", "curves": 9}
    for _ in range(2):
        history.feed([drift, score(outlier=True) | {"kind": "outlier"}], [Gap("scores", 0, 5, 9)])
    assert history.select("SELECT kind, state FROM alerts ORDER BY kind") == [
        ("drift", "started"),
        ("history_gap", None),
    ]
    assert history.count("alerts WHERE summary LIKE '%offsets 5 to 8 %before they were archived'") == 1
    assert history.count("verdicts") == 0


@pytest.mark.parametrize(
    ("hours_ago", "zone", "believed"),
    [(3, "+02:00", True), (3, "", False), (-3, "+02:00", False), (24 * 400, "+02:00", False)],
)
def test_a_parts_time_is_its_own_if_that_can_be_believed(tmp_path, hours_ago, zone, believed):
    now = datetime.now(UTC)
    made = now - timedelta(hours=hours_ago)
    with FedHistory(f"sqlite:///{tmp_path}/h.db") as history:
        history.feed([score(timestamp=f"{made + timedelta(hours=2):%Y-%m-%dT%H:%M:%S}{zone}")])
        assert abs(history.find("SN-0")[0].time - (made if believed else now)) < timedelta(minutes=5)


@pytest.mark.parametrize("curves", ["all", "outliers", "none"])
def test_the_curves_asked_for_are_kept_with_the_band_of_their_own_model(url, curves):
    parts, models = press_curves(6, 0.5), [press_model(1), press_model(2)]
    with FedHistory(url, curves=curves) as history:
        history.feed(scored(parts[:3], models[0]) + scored(parts[3:], models[1], 3))
        flagged = {id for (id,) in history.select("SELECT id FROM outliers")}
        assert 0 < len(flagged) < 6
        for number, part in enumerate(parts):
            chosen = f"JOIN verdicts USING (key) WHERE id = '{part.id}' ORDER BY point"
            points = history.select(f"SELECT x, y FROM curve_points {chosen}")
            band = history.select(f"SELECT low, middle, high FROM band_points {chosen}")
            if curves == "none" or (curves == "outliers" and part.id not in flagged):
                assert points == band == []
                continue
            assert points == list(zip(part.x, part.y[0], strict=True))
            assert abs(models[number // 3].fitted.bands.band[0].T - band).max() < 1e-3
        assert history.count("stored_bands") == (0 if curves == "none" else 2)


def test_a_stroke_and_its_band_go_forth_and_back(history):
    loop = strokes(91)[-1]
    history.feed(scored([loop], stroke_model()))
    assert history.select("SELECT x, y FROM curve_points ORDER BY point") == [
        *zip(loop.x, loop.y[0], strict=True)
    ]
    band_x = [x for (x,) in history.select("SELECT x FROM band_points WHERE stroke ORDER BY point")]
    assert band_x == pytest.approx(loop.x, abs=0.01)
    assert b"After alignment" in HistoryPages(history.config).respond(f"/parts/{loop.id}")[2]


def test_keep_days_bounds_every_table(url, monkeypatch):
    monkeypatch.setattr(writing, "MOST_PRUNED", 2)
    old = [*scored(press_curves(5, 1), press_model(2)), record({"kind": "drift", "summary": "long ago"})]
    for each in old:
        each.timestamp -= 1000 * 10 * DAY
    with FedHistory(url) as history:
        history.feed(old + scored(press_curves(1, 1), first_offset=9))
        assert history.count("verdicts") == 6
    with FedHistory(url, keep_days=9) as history:
        for _ in range(3):
            history.feed(old)  # a repeat must not bring them back
        tables = ("verdicts", "curves", "explanations", "bands", "alerts", "totals")
        assert [history.count(f"stored_{name}") for name in tables] == [1, 1, 1, 1, 0, 2]
        assert (
            json.loads(history.select("SELECT details FROM stored_verdicts")[0][0])["source"]["offset"] == 9
        )


def test_the_manuals_queries(history):
    parts = press_curves(4, 0) + press_curves(1, 1)
    parts[0].meta, parts[-1].id = {"lot": "B2"}, "SN-1042"
    history.feed(scored(parts))
    by_lot, samples = map(history.select, blocks("history", "sql"))
    assert by_lot == [("A17", 4, 1, 25), ("B2", 1, 0, 0)]
    assert samples == [("force", x, y) for x, y in zip(parts[-1].x, parts[-1].y[0], strict=True)]
