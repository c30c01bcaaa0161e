"""`pytest -m heavy -k bucket_kills -s`: kills and an outage, with real processes and a real S3 server."""

import itertools
import multiprocessing
import os
import random
import signal
import threading
import time
from collections import Counter

import pytest

import sweep
from sweep._cluster import dispatch
from sweep._driver import recorder
from tests.sweep.commands import SLOW, assert_same_results, invoke, started, wait_until
from tests.sweep.test_thousand_kills import PRELOADED, STUDY, SharingDispatcher, finished_rows

pytestmark = pytest.mark.heavy
client = pytest.importorskip("sweep._store.bucket.client")
lease = pytest.importorskip("sweep._store.bucket.lease")

KILLS = int(os.environ.get("POLESWEEP_KILLS", 100))
SEEDS = 2200  # with four orders, so that the store grows across the end of a chunk
WINDOW = 60  # the seeds that one command adds or removes
# What a write is for, by its key. A kill comes just after one of the first few writes of such a kind.
OF_A_RUN = {"/zarr.json": 60, "/c/": 100, "meta/lock": 6, "meta/zarr.json": 1, "models/": 12, "status/c/": 3}
OF_AN_EDIT = {"scratch/": 250, "s.zarr/meta/zarr.json": 2, "s.zarr/zarr.json": 2, "s.zarr/order/": 2}


def command_process(command, settings, fatal_key, fatal_count, delay):
    os.environ.clear()
    os.environ.update(settings)
    recorder._BUCKET_FLUSH_SECONDS = 0.01  # so that a run spends its time writing
    lease._LEASE_SECONDS = 0  # its predecessor is known to be dead
    lease.Lease.keep = lambda *_: None
    dispatch.Dispatcher = SharingDispatcher
    put, counts = client.Client.put, itertools.count(1)

    def put_and_die(self, key, *arguments):
        version = put(self, key, *arguments)
        if fatal_key in f"{self.url}/{key}" and next(counts) == fatal_count:
            kill = (os.getpid(), signal.SIGKILL)
            threading.Timer(delay, os.kill, kill).start() if delay else os.kill(*kill)
        return version

    client.Client.put = put_and_die
    result = invoke(command)
    assert result.exit_code == 0 and "damaged" not in result.output, result.output


def test_a_hundred_kills(folder, bucket, on_cluster):
    def run(first, last, out):
        return f"{STUDY} --noise-seed {first}:{last} {on_cluster} --out {out}"

    def was_killed(command, fatal_key="", fatal_count=0, delay=0):
        arguments = (command, dict(os.environ), fatal_key, fatal_count, delay)
        process = context.Process(target=command_process, args=arguments)
        process.start()
        process.join(600)
        code = process.exitcode
        process.kill()
        assert code in (0, -signal.SIGKILL), command
        return code != 0

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, *PRELOADED])
    assert invoke(run(0, SEEDS - 1, "local.zarr")).exit_code == 0
    assert invoke(run(2000, 2000 + WINDOW - 1, "part.zarr")).exit_code == 0
    reference = finished_rows("local.zarr")
    seeds = sweep.open_store("local.zarr").to_dataframe().set_index("trial_id").noise_seed
    store, stored = bucket / "s.zarr", set()
    rng, outcomes, at_once = random.Random(0), Counter(), 0
    while outcomes.total() < KILLS:
        (kind,) = rng.choices(["run", "merge", "forget"], [8, 1, 1]) if stored else ["run"]
        pool = seeds[seeds.index.isin(stored) == (kind == "forget")].tolist()
        first = 2000 if kind == "merge" else min(int(rng.choice(pool or [0])), SEEDS - WINDOW)
        last = first + WINDOW - 1
        if kind == "run" and outcomes.total() > 0.7 * KILLS and len(stored) < 8000:
            first, last = 0, 2020
        window = set(seeds.index[seeds.between(first, last)])
        after = stored - window if kind == "forget" else stored | window
        command = {
            "merge": f"merge part.zarr --out {store}",
            "forget": f"forget {store} --where noise_seed>={first} --where noise_seed<={last} --yes",
        }.get(kind, run(first, last, store))
        key, most = rng.choice(list((OF_A_RUN if kind == "run" else OF_AN_EDIT).items()))
        delay = rng.uniform(0, 0.3) if rng.random() < 0.2 else 0

        killed = was_killed(command, key, rng.randint(1, most), delay)

        rows = finished_rows(store)
        assert all(content == reference[trial] for trial, content in rows.items()), command
        now = set(rows)
        assert stored <= now <= after if kind == "run" else now in (stored, after), command
        assert killed or now == after, command
        if killed:
            outcomes[kind, "none" if now == stored else "all" if now == after else "part"] += 1
            at_once += not delay
            print(outcomes.total(), end=" ", flush=True)
        stored = now

    assert not was_killed(run(0, SEEDS - 1, store)) and invoke(f"status {store}").exit_code == 0
    assert finished_rows(store) == reference and not bucket.listing("s.zarr/meta/scratch")
    assert_same_results(store, "local.zarr")
    print(
        f"\n{at_once} kills just after a write. How much of each change was stored: {sorted(outcomes.items())}"
    )


def test_a_run_outlasts_a_minute_without_its_server_and_a_dead_one_is_soon_succeeded(folder, bucket, proxy):
    def finished():
        return "s.zarr/models/bytes/c/0" in bucket.listing("s.zarr/models/bytes")

    store = bucket / "s.zarr"
    run = f"{SLOW} --workers 1 --out {store}"
    (folder / "hold").touch()
    with started(run):
        wait_until(finished, seconds=300, pause=1)
    killed = time.monotonic()
    with started(run) as successor:
        for line in successor.stderr:
            if "to run" in line:
                break
        print(f"The next run began {time.monotonic() - killed:.0f} s after the kill.")
        proxy.answer = lambda request: None
        (folder / "hold").unlink()
        time.sleep(60)
        proxy.answer = proxy.forward
        told = successor.stderr.read()
        assert successor.wait() == 0 and "has been unavailable. Trying again" in told, told
    assert invoke(f"{SLOW} --workers 1 --out local.zarr").exit_code == 0
    assert_same_results(store, "local.zarr")
