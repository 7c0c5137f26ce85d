"""What can be checked without a container engine: schemas, settings, and that files agree."""

import os
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest

from chainplace_server.settings import DatabaseUrl, parse_settings
from tests.support.deployment import (
    DEPLOY,
    ROOT,
    dockerfile,
    pod,
    pod_environment,
    program,
    read_yaml,
    run,
)

UNIT = DEPLOY / "systemd/chainplaced.service"
MANIFESTS = read_yaml("kubernetes/kustomization.yaml")["resources"]
COMPOSE = read_yaml("compose.yaml")


def compose_environment():
    return dockerfile().envs | COMPOSE["services"]["chainplace"]["environment"]


def systemd_environment():
    """With the settings that are only offered as comments, too."""
    lines = UNIT.read_text().splitlines() + UNIT.with_suffix(".env").read_text().splitlines()
    lines = [line.removeprefix("Environment=").removeprefix("#") for line in lines]
    return dict(line.split("=", 1) for line in lines if line.startswith("CHAINPLACE_"))


class WatchedEnvironment(dict):
    def __init__(self, values):
        super().__init__(values)
        self.asked = set()

    def get(self, name, default=None):
        self.asked.add(name)
        return super().get(name, default)


@pytest.mark.parametrize(
    "values",
    [compose_environment(), pod_environment("postgresql:///chainplace"), systemd_environment()],
    ids=["compose", "kubernetes", "systemd"],
)
def test_the_daemon_reads_every_variable_and_is_protected_by_them(values):
    environment = WatchedEnvironment(values)
    settings = parse_settings([], environment)
    assert {name for name in values if name.startswith("CHAINPLACE_")} <= environment.asked
    assert settings.tls_cert and settings.token_file and not settings.insecure


def test_compose_file_follows_its_schema():
    schema = ("--builtin-schema", "vendor.compose-spec")
    run(sys.executable, "-m", "check_jsonschema", *schema, DEPLOY / "compose.yaml")


def test_compose_mounts_only_what_exists(tmp_path):
    program("openssl", "openssl")
    run(DEPLOY / "make-secrets", tmp_path / "secrets")
    assert (tmp_path / "secrets").stat().st_mode & 0o777 == 0o700
    for secret in COMPOSE["secrets"].values():
        assert (tmp_path / secret["file"]).stat().st_mode & 0o004, "a container could not read it"
    for service in COMPOSE["services"].values():
        named = {v for v in service.get("environment", {}).values() if v.startswith("/run/secrets")}
        assert named == {f"/run/secrets/{name}" for name in service.get("secrets", ())}
        assert set(service.get("secrets", ())) <= COMPOSE["secrets"].keys()
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            assert (DEPLOY / source).is_dir() if "/" in source else source in COMPOSE["volumes"]


def test_secrets_in_use_are_not_replaced(tmp_path):
    with pytest.raises(AssertionError, match="exists"):
        run(DEPLOY / "make-secrets", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_bad_name_leaves_no_half_made_secrets(tmp_path):
    program("openssl", "openssl")
    with pytest.raises(AssertionError, match="bad ip address"):
        run(DEPLOY / "make-secrets", tmp_path / "secrets", "localhost:50051")
    assert list(tmp_path.iterdir()) == []


def test_compose_services_find_each_other():
    metrics_port = parse_settings([], compose_environment()).metrics.port
    (job,) = read_yaml("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"chainplace:{metrics_port}"]}]
    (provider,) = read_yaml("grafana/provisioning/dashboards/chainplace.yml")["providers"]
    mount = f"./grafana/dashboards:{provider['options']['path']}:ro"
    assert mount in COMPOSE["services"]["grafana"]["volumes"]


@pytest.mark.parametrize("name", MANIFESTS)
def test_manifest_follows_its_schema(name):
    kubernetes_validate.validate(read_yaml(f"kubernetes/{name}"), "1.33", strict=True)


def test_manifests_agree_with_each_other_and_with_the_image():
    present = {path.name for path in (DEPLOY / "kubernetes").iterdir()}
    assert present == {*MANIFESTS, "kustomization.yaml"}
    labels = read_yaml("kubernetes/statefulset.yaml")["spec"]["template"]["metadata"]["labels"]
    for name in MANIFESTS:
        selector = read_yaml(f"kubernetes/{name}")["spec"]["selector"]
        assert selector.get("matchLabels", selector) == labels

    (container,) = pod()["containers"]
    settings = parse_settings([], pod_environment("postgresql:///chainplace"))
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert ports == {"grpc": settings.listen.port, "metrics": settings.metrics.port}
    assert isinstance(settings.state, DatabaseUrl)

    (user,) = (step["value"] for step in dockerfile().structure if step["instruction"] == "USER")
    assert user == "{runAsUser}:{runAsGroup}".format(**pod()["securityContext"]) != "0:0"


def test_the_kernels_cache_is_writable_under_a_read_only_root():
    cache = Path(dockerfile().envs["XDG_CACHE_HOME"])
    mounts = [m["mountPath"] for m in pod()["containers"][0]["volumeMounts"] if "readOnly" not in m]
    for writable in (mounts, COMPOSE["services"]["chainplace"]["tmpfs"]):
        assert any(cache.is_relative_to(folder) for folder in writable)


def test_images_are_tagged_with_the_package_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert COMPOSE["services"]["chainplace"]["image"] == f"chainplace:{version}"
    assert pod()["containers"][0]["image"] == f"chainplace:{version}"
    assert read_yaml("kubernetes/kustomization.yaml")["images"][0]["newTag"] == version


def test_the_build_context_holds_what_the_dockerfile_copies():
    copies = [step["value"] for step in dockerfile().structure if step["instruction"] == "COPY"]
    sources = {source for copy in copies for source in copy.split()[:-1]}
    rules = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    assert sources == {rule[1:] for rule in rules if rule.startswith("!")}
    assert [source for source in sources if not (ROOT / source).exists()] == []
    assert os.access(DEPLOY / "with-kernels", os.X_OK)


def test_systemd_accepts_the_unit(tmp_path):
    analyze = program("systemd-analyze", "systemd")
    # verify wants the command to exist.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("=/opt/chainplace/", f"={sys.prefix}/"))
    # A misspelt setting is only a warning.
    assert UNIT.name not in run(analyze, "verify", unit)


def test_systemd_rates_the_unit_as_well_confined():
    analyze = program("systemd-analyze", "systemd")
    assert "Overall exposure" in run(analyze, "security", "--offline=true", "--threshold=20", UNIT)
    assert "\nMemoryDenyWriteExecute=no\n" in UNIT.read_text()
