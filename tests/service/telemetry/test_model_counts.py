from types import SimpleNamespace

import prometheus_client as prometheus
import pytest
from prometheus_client import parser
from prometheus_client.openmetrics import parser as openmetrics_parser

from monitor.service.telemetry.model_counts import P_VALUES, ModelCounts

ODD = 'süd "2", \\n {a="b"}'


@pytest.mark.parametrize("openmetrics", [False, True])
def test_the_text_holds_what_the_librarys_own_histogram_would(openmetrics):
    counts = ModelCounts()
    theirs = prometheus.Histogram("curve_monitor_p_value", "", ["model"], buckets=P_VALUES, registry=None)
    for p_value in (0.0005, 0.01, 0.3, 0.31, 1.0):
        counts.add(SimpleNamespace(model=ODD, p_value=p_value, outlier=p_value <= 0.01, cause="phase"))
        theirs.labels(ODD).observe(p_value)
    counts.add(SimpleNamespace(model="retired", p_value=0.5, outlier=False))

    text = counts.text([ODD, "idle"], openmetrics).decode() + "# EOF\n" * openmetrics
    families = (openmetrics_parser if openmetrics else parser).text_string_to_metric_families(text)
    ours = [sample[:3] for family in families for sample in family.samples]
    expected = [sample[:3] for sample in theirs.collect()[0].samples if not sample.name.endswith("_created")]
    assert [sample for sample in ours if "p_value" in sample[0] and sample[1]["model"] == ODD] == expected
    assert [sample for sample in ours if "total" in sample[0] and sample[2]] == [
        ("curve_monitor_curves_scored_total", {"model": ODD}, 5),
        ("curve_monitor_outliers_total", {"model": ODD}, 2),
        ("curve_monitor_outlier_causes_total", {"model": ODD, "cause": "phase"}, 2),
    ]
    assert 2 * sum(sample[1]["model"] == "idle" for sample in ours) == len(ours)
