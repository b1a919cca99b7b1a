from structlog.testing import capture_logs

from monitor.service import logs


def test_a_quiet_log_says_how_many_lines_it_left_out(monkeypatch):
    quiet = logs.QuietLog()
    with capture_logs() as lines:
        for offset in range(100):
            quiet.write("error", "rejected", "invalid_json", offset=offset)
        quiet.write("error", "rejected", "too_large", offset=100)
        monkeypatch.setattr(logs, "QUIET_SECONDS", 0)
        quiet.write("error", "rejected", "invalid_json", offset=101)
    assert [(line["offset"], line.get("left_out")) for line in lines] == [(0, None), (100, None), (101, 99)]
