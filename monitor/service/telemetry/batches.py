"""Tells the metrics, the log and the status page what the loop has done."""

import structlog

from monitor.service.logs import QuietLog
from monitor.service.scoring.pipeline import Batch
from monitor.service.telemetry.metrics import Metrics
from monitor.service.telemetry.status import Status

log = structlog.get_logger()


class Telemetry:
    def __init__(self, metrics: Metrics, status: Status | None) -> None:
        self._metrics = metrics
        self._status = status
        self._quiet = QuietLog()

    def committed(self, batch: Batch) -> None:
        self._metrics.count(batch)
        if self._status:
            for _, verdict, explanation in batch.scored:
                self._status.record(verdict, explanation)
        for record, error in batch.rejected:
            where = {"partition": record.partition, "offset": record.offset}
            self._quiet.write(
                "warning", "rejected", error.reason, reason=error.reason, detail=str(error)[:500], **where
            )
        for alert in batch.alerts:
            if alert["kind"] == "outlier":
                self._quiet.write("info", "outlier", alert["model"], summary=alert["summary"])
            elif alert["kind"] == "drift":
                log.warning("drift", summary=alert["summary"])
            elif alert["kind"] == "model_retired" and self._status:
                self._status.forget(alert["model"])
