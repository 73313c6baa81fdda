"""A real S3 server on loopback: SeaweedFS, started once for each test process that asks for it."""

import itertools
import json
import os
import random
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from upright.settings.store import StoreSettings
from upright.store import open_store

from .processes import wait_for

ACCESS_KEY = "test-access-key"
SECRET_KEY = "test-secret-key"
BUCKET = "upright"

_INSTALLED = Path(__file__).parents[2] / "build" / "seaweedfs" / "bin"
_PORTS = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
_numbers = itertools.count()


@dataclass(frozen=True)
class Bucket:
    """An empty store. Use `dataclasses.replace` for another endpoint or other keys."""

    url: str
    endpoint_url: str
    access_key: str = ACCESS_KEY
    secret_key: str = SECRET_KEY

    @property
    def name(self):
        return self.url.split("/")[2]

    @property
    def prefix(self):
        return "".join(f"{part}/" for part in self.url.split("/")[3:])

    @property
    def environment(self):
        """What a process needs, beside `--store URL`, to reach it."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint_url,
            "AWS_ACCESS_KEY_ID": self.access_key,
            "AWS_SECRET_ACCESS_KEY": self.secret_key,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def settings(self, **options):
        return StoreSettings(
            self.url, self.endpoint_url, "us-east-1", self.access_key, self.secret_key, **options
        )

    def open(self, **options):
        return open_store(self.settings(**options))

    def client(self, service="s3"):
        """Plain boto3, to do what Upright would not."""
        import boto3
        from botocore.config import Config

        return boto3.client(
            service,
            endpoint_url=self.endpoint_url,
            region_name="us-east-1",
            aws_access_key_id=self.access_key,
            aws_secret_access_key=self.secret_key,
            config=Config(retries={"total_max_attempts": 1}),
        )


def new_bucket(endpoint_url):
    """A fresh prefix. SeaweedFS makes seven volumes for each real bucket, which is slow."""
    return Bucket(f"s3://{BUCKET}/study-{next(_numbers)}", endpoint_url)


@contextmanager
def s3_server():
    """Yields the endpoint's URL, which also answers IAM's calls."""
    admin = {
        "name": "admin",
        "credentials": [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}],
        "actions": ["Admin", "Read", "Write", "List", "Tagging"],
    }
    with tempfile.TemporaryDirectory(prefix="weed") as folder:
        config = Path(folder, "s3.json")
        config.write_text(json.dumps({"identities": [admin]}))
        ports = dict(zip(_PORTS, _free_ports(len(_PORTS)), strict=True))
        endpoint_url = f"http://127.0.0.1:{ports['s3.port']}"
        with Path(folder, "log").open("w+") as log, _weed(folder, config, ports, log) as server:
            try:
                client = new_bucket(endpoint_url).client()
                wait_for(lambda: server.poll() is not None or _accepts_writes(client))
                assert server.poll() is None, Path(log.name).read_text()[-2000:]
                yield endpoint_url
            finally:
                server.kill()


def _weed(folder, config, ports, log):
    options = {
        "dir": folder,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 1024,
        "volume.max": 100,
        "volume.minFreeSpace": "100MiB",
        "filer.localSocket": f"{folder}/filer.sock",
        "s3": "true",
        "s3.config": config,
        "s3.localSocket": f"{folder}/s3.sock",
        "s3.iam.readOnly": "false",
        "s3.port.iceberg": 0,
        **ports,
    }
    weed = shutil.which("weed", path=_INSTALLED) or shutil.which("weed")
    if not weed:
        pytest.skip("SeaweedFS is not installed. Run `make s3-server`.")
    command = [weed, f"-logdir={folder}", "server", *(f"-{name}={value}" for name, value in options.items())]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    environment["WEED_S3_SSE_KEY"] = "test-encryption-key"
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)


def _free_ports(count):
    """Below the range that the kernel hands out, so that no outgoing connection takes one meanwhile."""
    ports = []
    with ExitStack() as stack:
        while len(ports) < count:
            port = random.SystemRandom().randrange(10_000, 30_000)
            try:
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            except OSError:
                continue
            ports.append(port)
    return ports


def _accepts_writes(client):
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        if not client.list_buckets()["Buckets"]:
            client.create_bucket(Bucket=BUCKET)
        return client.put_object(Bucket=BUCKET, Key="ready", Body=b"ready")
    except (BotoCoreError, ClientError):
        return False


@pytest.fixture(scope="session")
def s3_endpoint():
    with s3_server() as endpoint_url:
        yield endpoint_url


@pytest.fixture
def s3_bucket(s3_endpoint, monkeypatch):
    """An empty S3 store. Commands that the test starts reach it with `--store s3_bucket.url`."""
    bucket = new_bucket(s3_endpoint)
    for name, value in bucket.environment.items():
        monkeypatch.setenv(name, value)
    return bucket


@pytest.fixture
def s3_proxy(s3_bucket, monkeypatch):
    """Commands that the test starts go through the proxy. `s3_bucket.open()` still goes straight."""
    from .s3_proxy import S3Proxy

    with S3Proxy(s3_bucket) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.bucket.endpoint_url)
        yield proxy
