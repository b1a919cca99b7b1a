import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from monitor.config.loading import load_config
from monitor.service.web import shows_status
from tests.support.tools import DEPLOY, run_tool

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


@pytest.fixture(scope="module")
def with_archive(tmp_path_factory):
    """The Kubernetes folder, with the lines for the archive uncommented."""
    folder = shutil.copytree(DEPLOY / "kubernetes", tmp_path_factory.mktemp("deploy") / "kubernetes")
    for name, start in (("kustomization.yaml", "- archive"), ("config.yaml", "history|  ")):
        (folder / name).write_text(re.sub(rf"(?m)^( *)# (?={start})", r"\1", (folder / name).read_text()))
    return folder


@pytest.fixture(scope="module")
def manifests(with_archive):
    return run_tool("kubectl", "kustomize", with_archive)


def test_the_dockerfile_passes_hadolint():
    assert run_tool("hadolint", DEPLOY / "Dockerfile") == ""


def test_the_stack_meets_the_compose_specification():
    assert "ok" in run_tool(
        "check-jsonschema", "--builtin-schema=vendor.compose-spec", DEPLOY / "compose.yaml"
    )


@pytest.mark.parametrize("name", SERVICES)
def test_services_are_pinned_on_loopback_and_have_their_files(name):
    service = SERVICES[name]
    assert "build" in service or re.fullmatch(r"\w+/\w+:v?\d+\.\d+\.\d+|postgres:\d+\.\d+", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert all((DEPLOY / mount.split(":")[0]).exists() for mount in service["volumes"] if mount[0] == ".")


def test_the_stacks_config_finds_its_broker_and_its_reference(monkeypatch):
    monkeypatch.setenv("HISTORY_PASSWORD", "given")
    config = load_config(DEPLOY / "compose-config.yaml")
    assert (
        f"//{config.kafka.bootstrap_servers[0]},"
        in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    )
    assert str(config.models["press-7"].reference[0]) in SERVICES["reference"]["command"]
    assert f"monitor:{config.http.port}" in (DEPLOY / "prometheus" / "prometheus.yml").read_text()
    assert shows_status(config.http)


def test_the_manifests_meet_the_kubernetes_schemas(manifests, tmp_path):
    (tmp_path / "all.yaml").write_text(manifests)
    output = run_tool("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert sorted(re.findall(r"passed for resource (\w+)", output)) == [
        "configmap",
        "deployment",
        "deployment",
        "persistentvolumeclaim",
    ]


def test_the_manifests_agree_with_the_monitors_config(manifests, monkeypatch):
    found = {
        each["kind"]: each
        for each in yaml.safe_load_all(manifests)
        if "archive" not in each["metadata"]["name"]
    }
    template = found["Deployment"]["spec"]["template"]
    (container,) = template["spec"]["containers"]
    for variable in container["env"]:
        monkeypatch.setenv(variable["name"], "given")
    config = load_config(DEPLOY / "kubernetes" / "config.yaml")
    scaler = found["ScaledObject"]["spec"]["triggers"][0]["metadata"]
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    version = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]["version"]

    assert (scaler["consumerGroup"], scaler["topic"]) == (config.kafka.group, config.kafka.topics.curves)
    assert container["ports"] == [{"name": "http", "containerPort": config.http.port}]
    assert found["PodMonitor"]["spec"]["selector"]["matchLabels"] == template["metadata"]["labels"]
    assert str(config.models["press-7"].reference[0].parent) in mounts
    assert config.kafka.client["ssl_cafile"].removesuffix("/ca.crt") in mounts
    assert container["image"] == f"curve-monitor:{version}"
    assert not shows_status(config.http)


def test_the_archives_manifest_agrees_with_its_config(manifests, with_archive, monkeypatch):
    found = {
        each["kind"]: each for each in yaml.safe_load_all(manifests) if "archive" in each["metadata"]["name"]
    }
    template = found["Deployment"]["spec"]["template"]
    (container,) = template["spec"]["containers"]
    for variable in container["env"]:
        monkeypatch.setenv(
            variable["name"], "postgresql://db/curves" if "URL" in variable["name"] else "given"
        )
    config = load_config(with_archive / "config.yaml")
    assert container["ports"] == [
        {"name": "http", "containerPort": config.history.port_beside(config.http.port)}
    ]
    assert found["PodMonitor"]["spec"]["selector"]["matchLabels"] == template["metadata"]["labels"]


def test_the_stacks_archive_finds_its_database_and_is_scraped(monkeypatch):
    monkeypatch.setenv("HISTORY_PASSWORD", "given")
    history, database = (
        load_config(DEPLOY / "compose-config.yaml").history,
        SERVICES["postgres"]["environment"],
    )
    assert history.place == f"postgresql://{database['POSTGRES_USER']}@postgres/{database['POSTGRES_DB']}"
    assert SERVICES["archive"]["environment"]["HISTORY_PASSWORD"] == database["POSTGRES_PASSWORD"]
    assert f"archive:{history.port}" in (DEPLOY / "prometheus" / "prometheus.yml").read_text()


def test_the_image_has_every_format_and_database():
    extras = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    installed = re.search(r'"\.\[(.*)\]"', (DEPLOY / "Dockerfile").read_text())[1].split(",")
    assert set(installed) == set(extras) - {"demo", "dev", "fdasrsf"}


def test_the_manuals_prometheus_rule_holds_the_rules():
    manual = (DEPLOY.parent / "docs" / "deploy.md").read_text()
    command = re.search(r"(\{ echo .*?\}) \| kubectl apply", manual, re.DOTALL)[1]
    wrapped = subprocess.run(["sh", "-c", command], cwd=DEPLOY.parent, capture_output=True, check=True).stdout
    assert yaml.safe_load(wrapped)["spec"] == yaml.safe_load(
        (DEPLOY / "prometheus" / "rules.yml").read_text()
    )
