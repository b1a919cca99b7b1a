"""NI's TDMS: groups of channels, with a waveform's timing in their properties."""

import functools
import io
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.instruments.datasets import read_tree
from monitor.formats.instruments.tree import Dataset, Settings, Tree
from monitor.formats.options import Found, ReadOptions


def read_tdms(content: bytes, options: ReadOptions) -> Found:
    from nptdms import TdmsFile

    with TdmsFile.open(io.BytesIO(content)) as file:
        lengths = (file.file_status.channel_statuses or {}).values()
        if file.file_status.incomplete_final_segment or any(
            e.read_length < e.expected_length for e in lengths
        ):
            raise MonitorError(
                "its last segment breaks off, as if it were still being written; export it again"
            )
        tree = Tree("channels", settings={"": _settings(file.properties)})
        for group in file.groups():
            if "Decimated Data_Level" in group.name:  # SignalExpress's previews of another group
                continue
            tree.settings[group.name] = _settings(group.properties)
            for channel in filter(len, group.channels()):
                load, numeric = functools.partial(_values, channel), channel.dtype.kind in "biuf"
                settings = _settings(channel.properties)
                if len(channel) == 1:
                    tree.settings[group.name] |= _settings({channel.name: channel[0]})
                else:
                    tree.datasets.append(
                        Dataset(group.name, channel.name, (len(channel),), numeric, load, settings)
                    )
        return read_tree(tree, options)


def _values(channel: Any) -> np.ndarray:
    """Scaled, as the channel's properties say."""
    values = channel[:]
    return values.astype(str) if values.dtype.kind == "O" else values


def _settings(properties: dict[str, Any]) -> Settings:
    """A time of 1904 is LabVIEW's way to say that there is none."""
    settings = {}
    for name, value in properties.items():
        if not isinstance(value, np.datetime64):
            settings[name] = value.item() if isinstance(value, np.generic) else value
        elif value > np.datetime64("1971"):
            settings[name] = f"{value}Z"
    return settings
