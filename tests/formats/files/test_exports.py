"""Real files from machines and engineers, against the readings that their sources list."""

import numpy as np
import pytest

from monitor import MonitorError, read_curves
from monitor.formats.messages.document import Fields, decode_curve

TIGHTENING = "rexroth_cs351_tightening.json"
WORKING_SHEET = "anchor_rod_torque_tension.xlsx"

READINGS = [
    # file, options, curves, (channels, points), the ends of x, a channel and its ends
    (TIGHTENING, {"y": "torque values"}, 1, (1, 624), (0, 0.8088), 0, (0, 0.075)),
    ("moulding_machine_chart.txt", {}, 1, (4, 498), (0, 14.91), 1, (55, -12)),
    ("moulding_pandas_dump.csv", {}, 1, (5, 2048), (0, 20.47), 1, (-28.4846, -14.8934)),
    ("keysight_b1500a_iv.csv", {}, 1, (1, 201), (-0.05, 0.05), 0, (-6.73722e-08, 6.44958e-08)),
    (
        "instron_tensile_decimal_comma.csv",
        {"y": "Obciążenie"},
        1,
        (1, 460),
        (0, 44.694),
        0,
        (0.27211, 4351.37256),
    ),
    ("spot_weld_curves_in_columns.csv", {}, 13, (1, 238), None, 0, (297.657562, 271.978424)),
    ("nylon_batches_long.csv", {}, 20, (10, 114), None, 1, (4371, 6523)),
    ("ECG200_TRAIN.tsv", {}, 100, (1, 96), None, 0, (0.50205548, 0.43376464)),
    (WORKING_SHEET, {"y": ["A", "B"]}, 1, (2, 276), None, 0, (86.5616, 3317.7172)),
]


@pytest.mark.parametrize(("name", "options", "count", "shape", "x", "channel", "y"), READINGS)
def test_an_export_gives_its_reading(data, name, options, count, shape, x, channel, y):
    curves = read_curves(data / "exports" / name, **options)
    assert (len(curves), curves[0].y.shape) == (count, shape)
    assert curves[0].x is None if x is None else curves[0].x[[0, -1]] == pytest.approx(x)
    np.testing.assert_allclose(curves[0].y[channel, [0, -1]], y, rtol=1e-5)


def test_a_bare_matrix_of_a_slowly_drifting_process_is_read_across_and_doubted_if_it_runs_down(
    data, tmp_path
):
    cycles = np.load(data / "labelled" / "hydraulic.npz")["values"][:100, 0]
    np.savetxt(tmp_path / "rows.csv", cycles)
    np.savetxt(tmp_path / "columns.csv", cycles.T)
    np.testing.assert_array_equal([curve.y[0] for curve in read_curves(tmp_path / "rows.csv")], cycles)
    with pytest.warns(UserWarning, match="--layout columns"):
        read_curves(tmp_path / "columns.csv")


def test_the_working_sheet_says_what_to_name(data):
    with pytest.raises(MonitorError, match=r"unnamed columns.*--x A.*--y B"):
        read_curves(data / "exports" / WORKING_SHEET)


def test_one_mapping_serves_a_controllers_messages_and_its_files(data):
    graph = '"tightening steps"[*].graph'
    fields = Fields(
        id='"id code"', timestamp="date", x=f'{graph}."time values"', y=f'{graph}."torque values"'
    )
    path = data / "exports" / TIGHTENING
    for curve in (decode_curve(path.read_bytes(), fields), *read_curves(path, fields=fields)):
        assert (curve.id, curve.timestamp) == ("30000000008730", "2022-09-05T13:43:39")
        assert (curve.y.shape, curve.x[-1], curve.y[0, -1]) == ((1, 624), 0.8088, 0.075)
