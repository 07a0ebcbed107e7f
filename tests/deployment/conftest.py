import os
import subprocess
import sys

import pytest

from tests.deployment.mosquitto import Mosquitto
from tests.support import ROOT, missing, require


@pytest.fixture(scope="session")
def base_images():
    """The variables that name the base images: stand-ins, unless the caller has set them."""
    if subprocess.run([require("docker"), "info"], capture_output=True).returncode:
        missing("no Docker engine answers")
    if "WSNEMU_BASE_IMAGE" in os.environ:
        return {"WSNEMU_BASE_IMAGE": os.environ["WSNEMU_BASE_IMAGE"]}
    if sys.platform != "linux":
        missing("stand-in images are made only on Linux; set WSNEMU_BASE_IMAGE")
    require("mosquitto")
    lines = subprocess.check_output([sys.executable, ROOT / ".ci" / "stand_ins.py"], text=True)
    return dict(line.split("=") for line in lines.split())


@pytest.fixture
def engine(base_images, monkeypatch):
    """The real engine, with the variables set for this process."""
    import docker

    for name, value in base_images.items():
        monkeypatch.setenv(name, value)
    client = docker.from_env()
    yield client
    client.close()


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path / "mosquitto")
    yield broker
    broker.close()
