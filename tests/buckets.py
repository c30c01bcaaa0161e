"""An S3 server, and a proxy that makes faults on the way to it. Both listen on the loopback address alone."""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
NO_SERVER = "SeaweedFS is not installed: there is no `weed` on the PATH"
SECRET = "the-secret-of-the-tests"
WRITER, READER = "key-that-writes", "key-that-reads"
BUCKET = "results"
OPEN_BUCKET = "open"  # it needs no signature, so that a proxy can change a request's headers
_IDENTITIES = [
    {"name": name, "credentials": [{"accessKey": name, "secretKey": SECRET}], "actions": actions}
    for name, actions in [(WRITER, ["Read", "Write", "List"]), (READER, ["Read", "List"])]
] + [{"name": "anonymous", "actions": [f"{act}:{OPEN_BUCKET}" for act in ("Read", "Write", "List")]}]


def without_providers():
    """The environment, without whatever could lead a client to a real service."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(("AWS_", "GOOGLE_", "AZURE_")) and not name.lower().endswith("_proxy")
    }


def s3_settings(port, key=WRITER):
    return {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
        "AWS_METADATA_ENDPOINT": f"http://{LOOPBACK}:{port}",  # asked only by a client without keys
        "AWS_ALLOW_HTTP": "true",
        "AWS_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": key,
        "AWS_SECRET_ACCESS_KEY": SECRET,
    }


def objects_at(url, port):
    """An obstore client of the tests' own."""
    from obstore.store import S3Store

    return S3Store.from_url(
        url,
        endpoint=f"http://{LOOPBACK}:{port}",
        region="us-east-1",
        access_key_id=WRITER,
        secret_access_key=SECRET,
        client_options={"allow_http": True},
    )


class WorkingFolder:
    """What `Prefix` does, for stores that stay in the working folder."""

    def __truediv__(self, name):
        return name

    def put(self, name):
        return name

    def contents(self):
        return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


class Prefix:
    def __init__(self, url, port):
        self._url, self._port = url, port
        self.objects = objects_at(url, port)

    def __truediv__(self, name):
        return f"{self._url}/{name}"

    def put(self, name):
        """Copies a folder here, and returns its URL."""
        with ThreadPoolExecutor(8) as threads:
            files = [path for path in Path(name).rglob("*") if path.is_file()]
            list(threads.map(lambda path: self.objects.put(str(path), path.read_bytes()), files))
        return self / name

    def listing(self, under=None):
        return [each["path"] for each in self.objects.list(under).collect()]

    def contents(self, under=None):
        with ThreadPoolExecutor(8) as threads:
            return dict(
                threads.map(lambda key: (key, bytes(self.objects.get(key).bytes())), self.listing(under))
            )

    def fetch(self, name, folder):
        """Copies a store back."""
        for key, content in self.contents(name).items():
            path = Path(folder, key.removeprefix(f"{name}/"))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return folder

    def for_zarr(self, name):
        from zarr.storage import ObjectStore

        return ObjectStore(objects_at(self / name, self._port))


def _free_ports(count):
    """Below those of outgoing connections, which could take one before the server does, and apart for each process."""
    ports = []
    for port in range(10_000 + os.getpid() % 1000 * 20, 32_768):
        with contextlib.suppress(OSError), socket.create_server((LOOPBACK, port)):
            ports.append(port)
        if len(ports) == count:
            break
    return ports


def _answers(port, method, path):
    with (
        contextlib.closing(http.client.HTTPConnection(LOOPBACK, port, timeout=30)) as connection,
        contextlib.suppress(OSError),
    ):
        connection.request(method, path, b"x" * 4096 if method == "PUT" else None)
        return connection.getresponse().status in (200, 201, 409)


@contextlib.contextmanager
def s3_server(folder: Path):
    """SeaweedFS with both buckets. Yields its port."""
    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    ports = dict(zip(names, _free_ports(len(names)), strict=True))
    (folder / "identities.json").write_text(json.dumps({"identities": _IDENTITIES}))
    command = [
        *f"weed server -s3 -ip {LOOPBACK} -ip.bind {LOOPBACK} -s3.ip.bind {LOOPBACK} -dir .".split(),
        *["-master.telemetry=false", "-s3.port.iceberg=0", "-s3.config=identities.json"],
        *["-master.peers=none", "-master.volumeSizeLimitMB=1024", "-volume.max=32", "-volume.minFreeSpace=0"],
        *["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"],
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    steps = [(ports["filer.port"], "POST", f"/buckets/{name}/") for name in (BUCKET, OPEN_BUCKET)]
    steps.append((ports["s3.port"], "PUT", f"/{OPEN_BUCKET}/ready"))
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=without_providers(), stdout=log, stderr=log) as server,
    ):
        try:
            deadline = time.monotonic() + 120
            for step in steps:
                while not _answers(*step):
                    assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
                    time.sleep(0.1)
            yield ports["s3.port"]
        finally:
            server.kill()
            for port in ports.values():  # it makes these, whatever it is told
                for leftover in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                    leftover.unlink()


class Request(NamedTuple):
    method: str
    path: str
    headers: dict
    body: bytes

    @property
    def kind(self):
        """As it is billed."""
        return "LIST" if self.method == "GET" and "list" in self.path.partition("?")[2] else self.method


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes


def refusal(status, code):
    """Like a real one, it quotes the key."""
    return Answer(status, {}, f"<Error><Code>{code}</Code><Key>{WRITER} {SECRET}</Key></Error>".encode())


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1

    def _serve(self):
        headers = {name.lower(): value for name, value in self.headers.items()}
        size = int(headers.get("content-length", 0))
        request = Request(self.command, self.path, headers, self.rfile.read(size))
        self.server.requests.append(request.kind)
        if len(request.body) < size or (answer := self.server.answer(request)) is None:
            self.close_connection = True
            return
        self.send_response_only(answer.status)
        for name, value in answer.headers.items():
            if name.lower() not in ("content-length", "transfer-encoding", "connection"):
                self.send_header(name, value)
        self.send_header("Content-Length", len(answer.body))
        self.end_headers()
        self.wfile.write(answer.body)

    do_GET = do_PUT = do_POST = do_DELETE = _serve


class Server(ThreadingHTTPServer):
    """`answer` takes a `Request`. It returns an `Answer`, or None to drop the connection."""

    request_queue_size = 256

    def __init__(self, answer):
        super().__init__((LOOPBACK, 0), _Handler)
        self.answer = answer
        self.requests = []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def server_bind(self):
        self.socket.bind(self.server_address)  # without looking up the address's name
        self.server_address = self.socket.getsockname()
        self.port = self.server_address[1]

    def handle_error(self, request, address):
        """Clients get killed."""

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def take_counts(self):
        counts, self.requests = Counter(self.requests), []
        return counts


class Proxy(Server):
    """It forwards each request, until `answer` is replaced."""

    def __init__(self, upstream):
        super().__init__(self.forward)
        self._upstream = upstream
        self._idle = []

    def forward(self, request):
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = http.client.HTTPConnection(LOOPBACK, self._upstream, timeout=60)
        connection.request(request.method, request.path, request.body or None, request.headers)
        response = connection.getresponse()
        answer = Answer(response.status, dict(response.getheaders()), response.read())
        self._idle.append(connection)
        return answer

    def server_close(self):
        super().server_close()
        for connection in self._idle:
            connection.close()
