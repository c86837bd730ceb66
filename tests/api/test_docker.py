"""What can be checked of the image and the compose file without a Docker engine."""

import json
import re
import subprocess
import sys

import yaml

from api.settings import load_settings
from tests.api.processes import ROOT, environment

DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    for line in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        assert all((ROOT / name).exists() for name in line.split())
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]


def test_the_health_check_passes_only_while_the_broker_is_ready(server):
    _, *arguments = json.loads(
        re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1]
    )
    variables = environment(XPUSH_PORT=server.base_url.port)

    def check():
        return subprocess.run([sys.executable, *arguments], env=variables, capture_output=True)

    assert check().returncode == 0
    server.stop()
    assert check().returncode == 1


def test_compose_gives_the_broker_settings_that_hold_and_name_its_kafka(monkeypatch):
    given = dict(re.findall(r"(XPUSH_\w+)=(\S+)", DOCKERFILE)) | SERVICES["broker"]["environment"]
    for name, value in given.items():
        monkeypatch.setenv(name, re.sub(r"\$\{\w+:-\}", "", value))
    settings = load_settings()
    assert not any("no setting" in warning for warning in settings.warnings())
    assert (
        f"://{settings.kafka[0]}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    )
    assert all(
        port.startswith("127.0.0.1:") for each in SERVICES.values() for port in each["ports"]
    )
