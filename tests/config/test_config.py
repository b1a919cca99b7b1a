"""The config file: what it means, and what is said when it is wrong."""

from pathlib import Path

import pytest

from monitor import MonitorError
from monitor.config.loading import describe, load_config
from monitor.drift.detector import DriftSettings
from monitor.methods.registry import DEFAULT_METHOD

CONFIGS = Path(__file__).parents[2] / "configs"
MODEL = "models: {press: {reference: good/}}\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "monitor.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path)

    return load


def test_defaults(load, tmp_path):
    config = load(MODEL)
    assert (config.kafka.bootstrap_servers, config.kafka.group) == (("localhost:9092",), "curve-monitor")
    assert (config.kafka.topics.curves, config.kafka.topics.rejects) == ("curves", "curve-rejects")
    assert (config.reload_seconds, config.http.host, config.http.port) == (30, "127.0.0.1", 9770)
    press = config.models["press"]
    assert (press.reference, press.method, press.alpha) == ((tmp_path / "good",), DEFAULT_METHOD, 0.05)
    assert press.drift == DriftSettings(false_alarm_every=100_000, tolerance=0, streak=1)


def test_the_examples_load(monkeypatch):
    monkeypatch.setenv("KAFKA_PASSWORD", "opensesame")
    assert load_config(CONFIGS / "minimal.yaml").models["press-7"].reference[0].is_relative_to(CONFIGS)
    config = load_config(CONFIGS / "production.yaml")
    assert config.kafka.client["ssl_cafile"] == str(CONFIGS / "certificates" / "ca.pem")
    assert config.models["press-7"].reading.y == ("force", "position")
    assert "sasl_plain_password: (hidden)" in describe(config)
    assert "security_protocol: SASL_SSL" in describe(config)


def test_settings_and_read_options_stand_beside_the_models_own_keys(load):
    press = load("""
models:
  press:
    reference: [a.csv, /data/b]
    method: efdm
    alpha: 1e-2
    weights: {amplitude: 2, translation: 1}
    points: 128
    y: 2
    fields: {y: data.torque, x: null}
    drift: {false_alarm_every: 1_000_000, streak: 5}
""").models["press"]
    assert press.settings == {"points": 128, "weights": {"amplitude": 2, "translation": 1}}
    assert (press.alpha, press.reference[1], press.reading.y_names) == (0.01, Path("/data/b"), ["2"])
    assert (press.reading.fields.y, press.reading.fields.x) == ("data.torque", None)
    assert press.drift == DriftSettings(false_alarm_every=10**6, streak=5)


@pytest.mark.parametrize(
    ("text", "on"), [("false", False), ("off", False), ("true", True), ("{}", True), ("null", True)]
)
def test_drift_switch(load, text, on):
    assert (load(f"models: {{a: {{file: a.npz, drift: {text}}}}}").models["a"].drift is not None) == on


def test_names_and_passwords_stay_as_written(load):
    config = load("""
kafka:
  group: 1.10
  bootstrap_servers: a:1, [::1]:2
  client: {sasl_plain_password: 0123, ssl_password: no, ssl_check_hostname: no, acks: 1, api_version: 2.10}
models: {007: {file: a}, no: {file: b}}
""")
    assert (config.kafka.group, list(config.models)) == ("1.10", ["007", "no"])
    assert config.kafka.bootstrap_servers == ("a:1", "[::1]:2")
    assert list(config.kafka.client.values()) == ["0123", "no", False, 1, (2, 10)]


def test_variables_are_values_and_never_yaml(load, monkeypatch):
    odd = "a: {b, #c\n'\"${PORT}"
    monkeypatch.setenv("PORT", "80")
    monkeypatch.setenv("WORD", odd)
    config = load(f"""{MODEL}# ${{UNSET_IN_A_COMMENT}}
http: {{port: ${{PORT}}, host: ${{UNSET_HOST:-::1}}}}
kafka: {{group: "g$${{PORT}}-${{PORT}}", client: {{ssl_password: ${{WORD}}}}}}
""")
    assert (config.http.port, config.http.host, config.kafka.group) == (80, "::1", "g${PORT}-80")
    assert config.kafka.client == {"ssl_password": odd}


def test_models_can_share_keys_through_anchors(load):
    models = load("models:\n a: &usual {reference: a, alpha: 0.1}\n b: {<<: *usual, reference: b}").models
    assert (models["b"].alpha, models["b"].reference[0].name) == (0.1, "b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors(load, encoding):
    assert list(load("models:\r\n  süd: {file: a}\r\n".encode(encoding)).models) == ["süd"]


def with_keys(keys):
    return f"models: {{press: {{reference: good, {keys}}}}}"


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no model"),
        ("- a", "the config must be a mapping"),
        ("models: [a]", "models must be a mapping"),
        ("models:\n a:", "models.a needs either reference"),
        (
            MODEL + "reload_second: 3",
            "line 2: reload_second is not a known key; did you mean 'reload_seconds'",
        ),
        (
            MODEL + "kafka: {topics: {score: a}}",
            "kafka.topics.score is not a known key; did you mean 'scores'",
        ),
        (MODEL + "kafka: {ssl_cafile: a}", "put it under kafka.client"),
        (MODEL + "kafka: {topics: {scores: curves}}", "would read its own output"),
        (MODEL + "kafka: {topics: {scores: a b}}", "is 'a b'; give a name of letters"),
        (MODEL + "kafka: {bootstrap_servers: 'a:99999'}", "must be host:port"),
        (MODEL + "kafka: {exactly_once: maybe}", "is 'maybe'; give true or false"),
        (MODEL + "kafka: {client: {api_version: new}}", "give a Kafka version"),
        (MODEL + "http: {port: 70000}", "http.port is '70000'; give a port up to 65535"),
        (MODEL + "http: {port: ${NO_SUCH_PORT}}", "needs the environment variable NO_SUCH_PORT"),
        (MODEL + "reload_seconds: nan", "give seconds"),
        (MODEL + "messages: {model_from: headers}", "did you mean 'header'"),
        (MODEL + "messages: {fields: {y: 'a b'}}", "not a JMESPath expression"),
        (MODEL + MODEL, "line 2: models is given twice"),
        (MODEL + "\thttp: 1", "line 2: this is not valid YAML"),
        (MODEL + "http: &a [*a]", "nested too deeply"),
        (LAUGHS, "aliases repeat too much"),
        (b"models: \xe4", "not UTF-8"),
        (with_keys("alpha: 5"), "models.press.alpha is '5'; give a share between 0 and 1"),
        (with_keys("alpha: 5%"), "give a share between 0 and 1"),
        (with_keys("confidence: 1"), "give a share between 0 and 1"),
        (with_keys("aplha: 0.1"), "did you mean 'alpha'"),
        (with_keys("method: edfm"), "did you mean 'efdm'"),
        (with_keys("method: sncm, weights: {phase: 1}"), "it belongs to efdm"),
        (with_keys("method: efdm, weights: {phse: 1}"), "did you mean 'phase'"),
        (with_keys("points: 1"), "points is '1'; give a whole number >= 3"),
        (with_keys("layout: row"), "did you mean 'rows'"),
        (with_keys("file: a.npz"), "not both"),
        (with_keys("max_shift: 0.05"), "even in an unchanged reference"),
        (with_keys("drift: 1000"), "give false, or settings"),
        (with_keys("drift: {tolerence: 1}"), "did you mean 'tolerance'"),
        (with_keys("drift: {streak: 0}"), "give a number of curves"),
        ("models: {a: {reference: []}}", "give a path"),
        ("models: {a: {file: a, points: 9}}", "has no effect on a fitted model"),
        (with_keys("min_severity: -1"), "give a severity of 0 or more"),
        ("discover: references/", "as in `discover: {path: references/}`"),
        ("discover: {alpha: 0.01}", "discover needs a path"),
        ("discover: {path: a, aplha: 0.01}", "discover.aplha is not a known key; did you mean 'alpha'"),
        ("discover: {path: a, reference: b}", "cannot be the same for all models"),
        ("discover: {path: a, max_shift: 0.2}\nmodels: {b: {alpha: 0.3}}", "even in an unchanged reference"),
        (MODEL + "model_store: {keep_days: 3}", "model_store needs a path"),
        (MODEL + "model_store: {path: a, keep_versions: 0}", "give a number of versions"),
        (MODEL + "pruning: {keep_days: 3}", "pruning is not a known key"),
        ('models: {"a\\e": {file: a}}', "models.'a\\x1b' is no name for a model"),
    ],
)
def test_a_bad_config_is_explained(load, text, message):
    with pytest.raises(MonitorError) as raised:
        load(text)
    assert "monitor.yaml" in str(raised.value)
    assert message in str(raised.value)


def test_discover_gives_defaults_that_each_block_may_override(load, tmp_path):
    config = load("""
discover: {path: refs, alpha: 0.01, max_shift: 0.5, method: efdm, weights: {phase: 2}, x: time}
models:
  stricter: {alpha: 0.002, max_shift: null}
  other-method: {reference: elsewhere, method: sncm}
  fitted: {file: a.npz, min_severity: 1.5}
""")
    usual, stricter = config.discover.settings_of("any"), config.discover.settings_of("stricter")
    assert (config.discover.path, list(config.models)) == (tmp_path / "refs", ["other-method", "fitted"])
    assert (usual.alpha, usual.max_shift, usual.reading.x) == (0.01, 0.5, "time")
    assert (stricter.alpha, stricter.max_shift, stricter.settings) == (0.002, None, usual.settings)
    assert (config.models["other-method"].alpha, config.models["other-method"].settings) == (0.01, {})
    fitted = config.models["fitted"]
    assert (fitted.alpha, fitted.max_shift, fitted.min_severity, fitted.settings) == (0.01, 0.5, 1.5, {})


def test_commands_that_score_nothing_need_no_model(tmp_path):
    (tmp_path / "monitor.yaml").write_text("kafka: {group: a}")
    assert load_config(tmp_path / "monitor.yaml", need_models=False).models == {}


def test_a_missing_config(tmp_path):
    with pytest.raises(MonitorError, match=r"none\.yaml: No such file"):
        load_config(tmp_path / "none.yaml")
