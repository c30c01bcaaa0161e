"""Stores in buckets, on a real S3 server. What holds for folders too is tested beside them, with `place`."""

import base64
import hashlib
import itertools
import json
import os
import re
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
import xarray as xr
import zarr

import sweep
from sweep._base.location import BucketError, store_path
from sweep._store.columns import Result
from sweep._store.encoding import in_other_bytes
from sweep._store.reader import StoreReader
from sweep._store.writer import Stamps, StoreWriter
from tests import buckets
from tests.buckets import Answer, refusal
from tests.sweep.commands import assert_same_results, invoke, results
from tests.sweep.report.stores import make_store

pytest.importorskip("obstore")
pytestmark = [pytest.mark.usefixtures("no_workers"), pytest.mark.slow]

STUDY = "run line.csv --method vf --order 2:5"
WIDER = "run line.csv --method vf --order 2:7"
CLIENT, LEASE = "sweep._store.bucket.client", "sweep._store.bucket.lease"


@pytest.fixture
def store(folder, bucket, undisturbed):
    """The URL of a store that has STUDY."""
    shutil.copytree(undisturbed(STUDY), "s.zarr")
    return bucket.put("s.zarr")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(f"{CLIENT}._PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(f"{CLIENT}._WRITER_PATIENCE_SECONDS", 0.1)


def let_leases_expire(monkeypatch, seconds=0):
    monkeypatch.setattr(f"{LEASE}._LEASE_SECONDS", seconds)
    monkeypatch.setattr(f"{LEASE}.Lease.keep", lambda *_: None)


def is_put(request, key):
    return request.method == "PUT" and request.path.endswith(f"s.zarr/{key}")


def assert_refused(result, *words, code=2):
    assert result.exit_code == code and all(word in result.stderr for word in words), result.output
    assert buckets.SECRET not in result.output and buckets.WRITER not in result.output


def test_shards_are_run_merged_reported_and_exported_there(folder, bucket, undisturbed):
    Path("study.toml").write_text(
        f'data = "line.csv"\nmethod = "vf"\norder = "2:5"\nout = "{bucket / "1.zarr"}"'
    )
    whole = bucket / "whole.zarr"
    outputs = []
    for command in (
        "run study.toml --shard 1/2 --dry-run",
        "run study.toml --shard 1/2",
        f"run study.toml --shard 2/2 --out {bucket / '2.zarr/'}",
        f"merge {bucket / '1.zarr'} --out {whole}",
        f"merge {bucket / '2.zarr'} --out {whole} --require-complete",
        f"status {whole}",
        f"report {whole} --out report.html",
        f"export {whole} --best err_rms --allow-unstable --out best.npz",
        f"merge {whole} --out here.zarr",
    ):
        outputs.append(invoke(command))
        assert outputs[-1].exit_code == 0, outputs[-1].output
    assert f"{whole}: 4 trials, 0 pending, 4 ok" in outputs[5].stdout and not Path("s3:").exists()
    assert repr(sweep.open_store(Path(whole))).startswith(f"Store('{whole}'")
    bucket.fetch("whole.zarr", "copy.zarr")
    for each in (whole, "here.zarr", "copy.zarr"):
        assert_same_results(each, undisturbed(STUDY))
    plain = xr.open_zarr(bucket.for_zarr("whole.zarr"), consolidated=False)
    assert plain.err_rms.values.tolist() == sweep.open_store(whole).to_dataframe().err_rms.tolist()
    resumed = invoke(f"{WIDER} --out copy.zarr")
    assert "2 computed now" in resumed.stdout and "damaged" not in resumed.stderr
    stored = bucket.contents()
    assert stored["whole.zarr/meta/lock"] == b"" and not any("scratch" in key for key in stored)
    seen = [*stored.values(), Path("report.html").read_bytes(), *(each.output.encode() for each in outputs)]
    assert not any(key.encode() in text for text in seen for key in (buckets.SECRET, buckets.WRITER))


def test_a_place_that_holds_anything_else_is_refused(store, bucket):
    bucket.objects.put("notes/mine.txt", b"mine")
    before = bucket.listing()
    for command, words in [
        (f"{STUDY} --out {bucket / 'notes'}", "is not a polesweep store"),
        (f"{STUDY} --out {store}/inner", "inside another store"),
        (f"merge {store} --out {store}/", "both an input and --out"),
        (f"status {bucket / 'none'}", "There is no store at s3://"),
        (f"status {bucket / 'notes'}", "is not a polesweep store"),
        (f"{STUDY} --out s3://missing/s.zarr", "there is no bucket 'missing'"),
        ("status s3://missing/s.zarr", "there is no bucket 'missing'"),
        (f"{STUDY} --out s3://{buckets.BUCKET}", "a plain path of its own"),
        (f"status {store}/../s.zarr", "a plain path of its own"),
        (f"{STUDY} --out s3://{buckets.WRITER}:{buckets.SECRET}@results/a", "environment variables"),
        (f"status {store}?sig={buckets.SECRET}", "environment variables"),
        (f"status memory://results/a?sig={buckets.SECRET}", "is a URL"),
    ]:
        assert_refused(invoke(command), words)
    assert bucket.listing() == before
    with pytest.raises(sweep.InputError, match="no bucket"):
        sweep.open_store("s3://missing/s.zarr")


def test_a_missing_extra_is_named(bucket, monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore", None)
    assert_refused(invoke(f"status {bucket / 's.zarr'}"), "the extra `cloud`")


def test_bad_settings_are_named_and_never_quoted(store, s3_port):
    for settings, words in [
        ({"AWS_SECRET_ACCESS_KEY": f"not-{buckets.SECRET}"}, "the credentials are wrong"),
        ({"AWS_ACCESS_KEY_ID": f"not-{buckets.WRITER}"}, "the credentials are wrong"),
        ({"AWS_ACCESS_KEY_ID": f"{buckets.WRITER}\n"}, "AWS_ACCESS_KEY_ID holds a line break"),
        ({"AWS_ENDPOINT_URL": f"{buckets.LOOPBACK}:{s3_port}"}, "AWS_ENDPOINT_URL must be a URL"),
        ({"AWS_ALLOW_HTTP": "false"}, "needs AWS_ALLOW_HTTP=true"),
    ]:
        with mock.patch.dict(os.environ, settings):
            for command in (f"status {store}", f"{WIDER} --out {store}"):
                assert_refused(invoke(command), words)


@pytest.mark.parametrize("answer", [None, refusal(404, "NotFound")])
def test_missing_credentials_are_named(folder, answer):
    """The server stands in for the metadata service of a machine that has no role."""
    asked = []
    with buckets.Server(lambda request: asked.append(request.path) or answer) as server:
        settings = {
            name: text for name, text in buckets.s3_settings(server.port).items() if "KEY" not in name
        }
        with mock.patch.dict(os.environ, buckets.without_providers() | settings, clear=True):
            assert_refused(invoke(f"{STUDY} --out s3://results/s.zarr"), "no credentials are set")
    assert asked == ["/latest/api/token"]


def test_read_only_access_reads(store, bucket):
    os.environ["AWS_ACCESS_KEY_ID"] = buckets.READER
    assert invoke(f"status {store}").exit_code == invoke(f"report {store}").exit_code == 0
    for command in (
        f"{WIDER} --out {store}",
        f"{STUDY} --out {bucket / 'new'}",
        f"forget {store} --where order=2 -y",
    ):
        assert_refused(invoke(command), "the credentials are read-only")


@pytest.mark.parametrize("ignored", ["if-match", "if-none-match", "refused"])
def test_a_service_that_ignores_conditions_is_not_written_to(folder, proxy, s3_port, ignored):
    def careless(request):
        if ignored == "refused" and request.method == "PUT":
            return refusal(501, "NotImplemented")
        headers = {
            name: text for name, text in request.headers.items() if name not in (ignored, "authorization")
        }
        return proxy.forward(request._replace(headers=headers))

    proxy.answer = careless
    place = buckets.Prefix(f"s3://{buckets.OPEN_BUCKET}/{ignored}", s3_port)
    assert_refused(invoke(f"{STUDY} --out {place / 's.zarr'}"), "does not honour conditional writes")
    assert place.listing() == []


def test_throttling_and_lost_answers_change_nothing(store, proxy, undisturbed):
    numbers, seen = itertools.count(), set()
    faults = [refusal(503, "SlowDown"), refusal(429, "Busy"), None, None]

    def unreliable(request):
        """Each request fails once at most, in one of four ways."""
        identity = (request.method, request.path, request.body)
        fault = 4 if identity in seen else next(numbers) % 4
        seen.add(identity)
        if fault == 3:
            proxy.forward(request)
        return faults[fault] if fault < 4 else proxy.forward(request)

    proxy.answer = unreliable
    assert "2 computed now" in invoke(f"{WIDER} --out {store}").stdout
    assert_same_results(store, undisturbed(WIDER))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (refusal(400, "ExpiredToken"), "the credentials have expired"),
        (refusal(503, "SlowDown"), "has been throttling requests"),
        (None, "has been unavailable"),
    ],
)
def test_a_lasting_fault_stops_a_run_that_then_resumes(
    store, proxy, undisturbed, impatient, monkeypatch, fault, words
):
    def failing_from_the_first_result(request):
        if is_put(request, "models/size/c/0") and "meta/zarr.json" in written:
            proxy.answer = lambda request: fault
            return fault
        written.add(request.path.partition("s.zarr/")[2] if request.method == "PUT" else "")
        return proxy.forward(request)

    written = set()
    proxy.answer = failing_from_the_first_result
    run = f"{WIDER} --out {store}"
    assert_refused(invoke(run), words, "To resume, run", code=1)
    assert_refused(invoke(f"status {store}"), words)
    proxy.answer = proxy.forward
    let_leases_expire(monkeypatch)
    resumed = invoke(run)
    assert "2 computed now" in resumed.stdout and "damaged" not in resumed.stderr
    assert_same_results(store, undisturbed(WIDER))


def test_a_fault_is_not_taken_for_damage(store, proxy, bucket, impatient):
    before = bucket.contents()
    proxy.answer = lambda request: None if "/err_rms/" in request.path else proxy.forward(request)
    for result, code in ((invoke(f"{STUDY} --out {store}"), 1), (invoke(f"report {store}"), 2)):
        assert_refused(result, "has been unavailable", code=code)
    assert bucket.contents() == before


def test_of_writers_that_start_together_one_gets_the_store(bucket):
    def try_to_hold(_):
        together.wait()
        try:
            return StoreWriter(store_path(bucket / "s.zarr"), print)
        except sweep.InputError as error:
            assert "is busy" in str(error)

    together = threading.Barrier(8)
    with ThreadPoolExecutor(8) as threads:
        (writer,) = filter(None, list(threads.map(try_to_hold, range(8))))
    with writer:
        writer.commit()
        assert json.loads(invoke(f"status {bucket / 's.zarr'} --json").stdout)["running"]
    assert not json.loads(invoke(f"status {bucket / 's.zarr'} --json").stdout)["running"]


def test_the_lease_of_a_dead_writer_is_waited_out(store, monkeypatch):
    let_leases_expire(monkeypatch, seconds=3)
    told = []
    with StoreWriter(store_path(store), print) as dead, StoreWriter(store_path(store), told.append):
        assert f"is leased to process {os.getpid()}" in told[0]
        with pytest.raises(BucketError, match="lost its lease"):
            dead.commit()


@pytest.mark.parametrize("held_back", ["models/bytes/c/0", "message/c/0", "status/c/0"])
def test_the_late_writes_of_a_stalled_writer_fail(folder, bucket, proxy, monkeypatch, held_back):
    """Its successor moves the rows. These chunks stay as they were, so their versions alone would let the writes in."""
    make_store("s.zarr", [{"order": order, "status": "pending"} for order in range(1, 5)])
    store = store_path(bucket.put("s.zarr"))
    let_leases_expire(monkeypatch)
    has_stalled, goes_on = threading.Event(), threading.Event()

    def stalling(request):
        if is_put(request, held_back) and not has_stalled.is_set():
            has_stalled.set()
            goes_on.wait(60)
        return proxy.forward(request)

    with StoreWriter(store, print) as stalled, ThreadPoolExecutor(1) as thread:
        proxy.answer = stalling
        late = thread.submit(stalled.write_results, {0: Result("failed", "late", {}, b"record")}, Stamps(0))
        try:
            assert has_stalled.wait(60)
            assert sweep.forget(store, "order=1") == 1
            with StoreWriter(store, pytest.fail) as successor:
                successor.write_results({0: Result("ok", "", {"err_rms": 0.5}, b"its own")}, Stamps(0))
            before = bucket.contents()
        finally:
            goes_on.set()
        with pytest.raises(BucketError, match="lost its lease"):
            late.result()
    assert bucket.contents() == before
    reader = StoreReader(store)
    assert [reader.row(0)[name] for name in ("order", "status", "message")] == [2, "ok", None]
    assert reader._record(0) == b"its own" and reader.counts()["pending"] == 2


def test_a_writer_that_lost_its_lease_between_two_steps_deletes_nothing(store, bucket, proxy, monkeypatch):
    def taken_over(request):
        if is_put(request, "new"):
            proxy.answer = proxy.forward
            StoreWriter(store_path(store), print).close()
        return proxy.forward(request)

    let_leases_expire(monkeypatch)
    with StoreWriter(store_path(store), print) as stalled:
        proxy.answer = taken_over
        with pytest.raises(BucketError, match="lost its lease"):
            stalled.arrays.files.change({"new": b"", "err_rms/c/0": None})
    assert "s.zarr/err_rms/c/0" in bucket.listing()


def test_a_file_in_other_bytes_reads_the_same(tmp_path):
    path = make_store(tmp_path / "s.zarr", [{"order": 1}, {"order": 2}])
    before = results(path)
    for _ in range(2):
        for file in filter(Path.is_file, Path(path).rglob("*")):
            content = file.read_bytes()
            assert file.write_bytes(in_other_bytes(content)) and file.read_bytes() != content
        assert results(path).equals(before) and zarr.open_array(path, path="order")[:].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("last_write", "is_done"),
    [
        (r"scratch/\w+/meta/zarr.json", False),
        ("s.zarr/meta/zarr.json", True),
        ("s.zarr/order/c/0", True),
    ],
)
def test_an_interrupted_edit_is_whole_or_undone(
    store, bucket, proxy, impatient, monkeypatch, last_write, is_done
):
    def ending(request):
        if request.method == "PUT" and re.search(f"{last_write}$", request.path):
            proxy.answer = lambda request: None
        return proxy.forward(request)

    bucket.objects.put("s.zarr/notes.txt", b"mine")
    old, stale = results(store), StoreReader(store_path(store))
    expected = old.query("order != 2") if is_done else old
    proxy.answer = ending
    assert_refused(invoke(f"forget {store} --where order=2 -y"), "has been unavailable")
    proxy.answer = proxy.forward
    assert results(store).equals(expected)
    if is_done:
        assert_refused(
            invoke(f"status {bucket.fetch('s.zarr', 'copy.zarr')}"), "was copied from a bucket while"
        )
    let_leases_expire(monkeypatch)
    StoreWriter(store_path(store), pytest.fail).close()
    assert results(store).equals(expected) and invoke(f"status {store}").exit_code == 0
    assert "s.zarr/notes.txt" in bucket.listing() and not bucket.listing("s.zarr/meta/scratch")
    if is_done:
        with pytest.raises(sweep.InputError, match="rewritten while it was being read"):
            stale.column("order")


def test_a_reader_sees_only_whole_rows_of_a_live_store(folder, bucket):
    make_store("s.zarr", [{"order": 1, "status": "pending"}])
    store = store_path(bucket.put("s.zarr"))
    reader = StoreReader(store)
    reader.read_ahead(["err_rms"])
    with StoreWriter(store, print) as writer:
        writer.write_results({0: Result("ok", "", {"err_rms": 0.5})}, Stamps(0))
    assert reader.row(0)["err_rms"] == 0.5


def test_requests_do_not_grow_with_the_rows_of_a_chunk(folder, bucket, proxy):
    make_store("s.zarr", [{"order": order, "status": "pending"} for order in range(1000)])
    with StoreWriter(store_path(bucket.put("s.zarr")), print) as writer:
        proxy.take_counts()
        writer.write_results(
            {row: Result("ok", "", {"err_rms": row}, b"model") for row in range(1000)}, Stamps(1)
        )
        counts = proxy.take_counts()
    assert counts.total() < 20


class OtherProvider:
    """As much of Google's and Azure's protocols as a store needs, from their documentation. It checks no signature."""

    def __init__(self):
        self._objects = {}
        self._generations = itertools.count(1000)
        self._mutex = threading.Lock()

    def __call__(self, request):
        url = urlsplit(request.path)
        key = unquote(url.path).removeprefix("/results").lstrip("/")
        with self._mutex:
            if request.kind == "LIST":
                return self._listing(parse_qs(url.query)["prefix"][0], is_azure="comp=list" in url.query)
            if request.method == "PUT":
                return self._put(key, request)
            if request.method == "POST":
                return self._delete_batch(request)
            if key not in self._objects:
                return refusal(404, "NoSuchKey")
            return (
                self._objects.pop(key)._replace(body=b"")
                if request.method == "DELETE"
                else self._objects[key]
            )

    def _put(self, key, request):
        now = self._objects[key].headers if key in self._objects else {"x-goog-generation": "0"}
        if "x-ms-version" not in request.headers:
            is_met = request.headers["x-goog-if-generation-match"] == now["x-goog-generation"]
        elif "if-match" in request.headers:
            is_met = request.headers["if-match"] == now.get("ETag")
        elif not (is_met := request.headers["if-none-match"] == "*" and key not in self._objects):
            return refusal(409, "BlobAlreadyExists")
        if not is_met:
            return refusal(412, "PreconditionFailed")
        headers = {
            "ETag": f'"{hashlib.sha256(request.body).hexdigest()}"',
            "x-goog-generation": str(next(self._generations)),
            "Last-Modified": formatdate(usegmt=True),
        }
        self._objects[key] = Answer(200, headers, request.body)
        return Answer(200, headers, b"")

    def _delete_batch(self, request):
        parts = ""
        for number, path in enumerate(re.findall(r"DELETE /results/(\S+)", request.body.decode())):
            status = "202 Accepted" if self._objects.pop(unquote(path), None) else "404 Not Found"
            parts += f"--b\r\nContent-ID: {number}\r\n\r\nHTTP/1.1 {status}\r\nA: b\r\n\r\n"
        return Answer(202, {"Content-Type": "multipart/mixed; boundary=b"}, f"{parts}--b--\r\n".encode())

    def _listing(self, prefix, is_azure):
        keys = sorted(key for key in self._objects if key.startswith(prefix))
        if is_azure:
            properties = (
                f"<Properties><Last-Modified>{formatdate(usegmt=True)}</Last-Modified><Content-Length>1"
                "</Content-Length><Content-Type>a/b</Content-Type></Properties>"
            )
            blobs = "".join(f"<Blob><Name>{key}</Name>{properties}</Blob>" for key in keys)
            return Answer(
                200, {}, f"<EnumerationResults><Blobs>{blobs}</Blobs></EnumerationResults>".encode()
            )
        rest = "<Size>1</Size><LastModified>2020-01-01T00:00:00Z</LastModified>"
        entries = "".join(f"<Contents><Key>{key}</Key>{rest}</Contents>" for key in keys)
        return Answer(200, {}, f"<ListBucketResult>{entries}</ListBucketResult>".encode())


@pytest.mark.parametrize("scheme", ["gs", "az"])
def test_the_other_providers_on_a_mock(folder, undisturbed, scheme):
    with buckets.Server(OtherProvider()) as server:
        endpoint = f"http://{buckets.LOOPBACK}:{server.port}"
        account = dict.fromkeys(("private_key", "private_key_id", "client_email"), "none")
        settings = {
            "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(
                account | {"gcs_base_url": endpoint, "disable_oauth": True}
            ),
            "GOOGLE_BASE_URL": endpoint,
            "GOOGLE_ALLOW_HTTP": "true",
            "AZURE_STORAGE_ACCOUNT_NAME": "account",
            "AZURE_STORAGE_ACCOUNT_KEY": base64.b64encode(buckets.SECRET.encode()).decode(),
            "AZURE_STORAGE_ENDPOINT": endpoint,
            "AZURE_ALLOW_HTTP": "true",
            "AZURE_MSI_ENDPOINT": endpoint,
            **dict.fromkeys(("GCE_METADATA_HOST", "GCE_METADATA_IP"), endpoint.removeprefix("http://")),
            "HOME": str(folder),
        }
        with mock.patch.dict(os.environ, buckets.without_providers() | settings, clear=True):
            store = f"{scheme}://results/s.zarr"
            made = invoke(f"merge {undisturbed(WIDER)} --out {store}")
            assert made.exit_code == 0, made.output
            assert sweep.forget(store, "order>5") == 2
            assert "2 computed now" in invoke(f"{WIDER} --out {store}").stdout
            assert_same_results(store, undisturbed(WIDER))
