"""Whatever is in the config, it loads or is explained, and its secrets stay secret."""

import traceback
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import MonitorError
from monitor.config.loading import describe, load_config

SECRET = "hunter2"
PRODUCTION = (Path(__file__).parents[2] / "configs" / "production.yaml").read_text()
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

signs = st.text(" \n\t:,#&*!|>'\"%@`{}[]-?\\$=<~", max_size=3)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KAFKA_PASSWORD", SECRET)
        yield tmp_path_factory.mktemp("config") / "monitor.yaml"


def all_that_is_shown(path, text):
    path.write_text(text)
    try:
        config = load_config(path)
    except MonitorError as error:
        assert str(error).startswith(str(path))
        return "".join(traceback.format_exception(error))
    return describe(config) + repr(config)


def places(document):
    for key, value in document.items():
        yield document, key
        if isinstance(value, dict):
            yield from places(value)


@settings(seeded, max_examples=100)
@given(st.data(), values)
def test_any_value_in_any_place_loads_or_is_explained(path, data, value):
    document = yaml.safe_load(PRODUCTION)
    every = list(places(document))
    mapping, key = every[data.draw(st.integers(0, len(every) - 1))]
    mapping[key] = value
    assert SECRET not in all_that_is_shown(path, yaml.safe_dump(document))


@seeded
@given(st.integers(0, len(PRODUCTION)), st.integers(0, 12), signs)
def test_a_slip_of_the_hand_shows_no_secret(path, at, removed, added):
    text = PRODUCTION.replace("${KAFKA_PASSWORD}", SECRET)
    assert SECRET not in all_that_is_shown(path, text[:at] + added + text[at + removed :])


@settings(seeded, max_examples=400)
@given(signs, signs, signs, st.booleans())
def test_an_unquoted_password_is_never_shown(path, before, within, after, in_braces):
    entry = f"sasl_plain_password: {before}{SECRET}{within}{SECRET}{after}".replace("\n", "")
    client = f"{{{entry}}}" if in_braces else f"\n    {entry}"
    assert SECRET not in all_that_is_shown(path, f"models: {{a: {{file: a}}}}\nkafka:\n  client: {client}\n")


@pytest.mark.parametrize(
    "text",
    [
        "kafka: {client: {sasl_plain_password:hunter2}}",
        "kafka: {client: {sasl_plain_password: [hunter2]}}",
        "kafka: {client: {sasl_plain_password: {hunter2: hunter2, hunter2: 1}}}",
        "kafka: {client: {proxy_url: 'socks5://me:hunter2@localhost'}}",
        "kafka: {client: sasl_plain_password=hunter2}",
        "kafka: {sasl_plain_password: hunter2}",
        "kafka: {bootstrap_servers: 'me:hunter2@localhost:9092'}",
        "kafka:\n  group: a\n    sasl_plain_password:hunter2",
        "http: {port: ${KAFKA_PASSWORD}}",
    ],
)
def test_a_misplaced_secret_is_not_shown(path, text):
    assert SECRET not in all_that_is_shown(path, "models: {a: {file: a}}\n" + text)


@seeded
@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0$"), min_size=1))
def test_a_quoted_password_arrives_unchanged(path, password):
    document = {"models": {"a": {"file": "a"}}, "kafka": {"client": {"sasl_plain_password": password}}}
    path.write_text(yaml.safe_dump(document))
    assert load_config(path).kafka.client == {"sasl_plain_password": password}
