"""Reads each container's command and environment out of the deployment files."""

import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
TELEMETRY = ROOT / "deploy/telemetry"
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


@dataclass
class Container:
    service: str
    arguments: list
    environment: dict
    probe: list | str | None = None
    """A command, or a path to GET."""


def _image_default(instruction):
    return yaml.safe_load(re.findall(rf"(?m)^{instruction} (.*)", DOCKERFILE)[-1])


def _image_environment():
    pairs = (pair.split("=") for pair in shlex.split(_image_default("ENV")))
    return {name: value for name, value in pairs if name != "PATH"}


def made_secrets():
    printed = subprocess.check_output(["sh", ROOT / "deploy/secrets.sh"], text=True)
    return dict(line.split("=", 1) for line in printed.splitlines())


def compose_containers(variables, own_settings=None):
    """`variables` are those of .env, and `own_settings` those of umbra.env."""

    def filled(found):
        name, is_required, default = found[1], found[2] == "?", found[3]
        assert not is_required or variables.get(name), f"{name} is not set"
        return variables.get(name) or default

    def read(env_file):
        if env_file == {"path": "umbra.env", "required": False}:
            return own_settings or {}
        return dict(re.findall(r"(?m)^(\w+)=(.*)", (ROOT / env_file).read_text()))

    containers = []
    for entry in yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values():
        if "build" in entry:
            # As in Compose, the later of these wins.
            sources = (*map(read, entry.get("env_file", ())), entry["environment"])
            environment = {
                name: re.sub(r"\$\{(\w+):([?-])([^}]*)\}", filled, value)
                for source in sources
                for name, value in source.items()
            }
            containers.append(
                Container(
                    entry["build"]["args"]["SERVICE"],
                    entry.get("command") or _image_default("CMD"),
                    _image_environment() | environment,
                    entry["healthcheck"]["test"][1:] if "healthcheck" in entry else None,
                )
            )
    return containers


def kubernetes_containers(secret):
    config, *items = yaml.safe_load((ROOT / "deploy/kubernetes/umbra.yaml").read_text())["items"]
    containers = []
    for pod in (item["spec"]["template"]["spec"] for item in items if item["kind"] == "Deployment"):
        for entry in (*pod.get("initContainers", ()), *pod["containers"]):
            environment = _image_environment() | (config["data"] if "envFrom" in entry else {})
            for variable in entry["env"]:
                source = variable["valueFrom"]["secretKeyRef"]
                if source["key"] in secret or not source.get("optional"):
                    environment[variable["name"]] = secret[source["key"]]
            service = re.fullmatch(r"umbra-(\w+):.*", entry["image"])[1]
            probe = entry.get("readinessProbe", {}).get("httpGet", {}).get("path")
            containers.append(Container(service, entry["args"], environment, probe))
    return containers
