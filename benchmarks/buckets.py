"""A store in a bucket beside one in a folder. It needs SeaweedFS's `weed` on the PATH."""

import os
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks.measure import command, verdict
from benchmarks.tiny import write_tiny_data
from tests.buckets import BUCKET, NO_SERVER, Answer, Proxy, Request, s3_server, s3_settings, without_providers

_LATENCY_SECONDS = 0.05
_STUDIES = {
    "fits of order 2 to 8 samples": "--method vf --order 2",
    "fits that do nothing": "--method benchmarks.tiny:constant",
}


def _listed(counts: Counter[str], divisor: float = 1) -> str:
    return ", ".join(f"{count / divisor:.3g} {kind}" for kind, count in counts.most_common())


def beside_a_folder(trials: int = 10_000) -> Iterator[str]:
    """small trials and their report in an S3 server on this machine, with 50 ms added to each request"""
    if not shutil.which("weed"):
        yield f"skipped: {NO_SERVER}"
        return
    Path("server").mkdir()
    with (
        s3_server(Path("server")) as port,
        Proxy(port) as proxy,
        mock.patch.dict(os.environ, without_providers() | s3_settings(proxy.port), clear=True),
    ):

        def delayed(request: Request) -> Answer:
            time.sleep(_LATENCY_SECONDS)
            return proxy.forward(request)

        proxy.answer = delayed
        study = f"run {write_tiny_data()} --noise 0.1 --holdout 0 --noise-seed"
        command(f"{study} 0 --method vf --order 2 --out s3://{BUCKET}/first")  # the server allots its volumes
        for number, (name, flags) in enumerate(_STUDIES.items()):
            stores = (f"{number}.zarr", f"s3://{BUCKET}/{number}.zarr")
            proxy.take_counts()
            local, remote = (command(f"{study} 1:{trials} {flags} --out {store}").seconds for store in stores)
            yield (
                f"{trials:,} {name}: {remote:.1f} s, {remote / local:.2f}× the folder's time "
                f"(at most 1.5: {verdict(remote <= 1.5 * local)}); "
                f"for each 1,000 trials {_listed(proxy.take_counts(), trials / 1000)}"
            )
            for kind, out in (("table", ""), ("page", "--out report.html")):
                local, remote = (command(f"report {store} {out}").seconds for store in stores)
                yield (
                    f"  its report as a {kind}: {remote - local:.1f} s more than the folder's {local:.1f} s "
                    f"(at most 3: {verdict(remote - local <= 3)}); {_listed(proxy.take_counts())}"
                )
