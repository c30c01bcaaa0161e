import os

# Before NumPy loads: both sides of every comparison get one thread per process.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse  # noqa: E402
import contextlib  # noqa: E402
import tempfile  # noqa: E402
import warnings  # noqa: E402

from benchmarks import (  # noqa: E402
    accuracy,
    delays,
    driver,
    families,
    growth,
    modes,
    networks,
    parametric,
    peers,
    precision,
    reports,
    runner,
    small_values,
    start_up,
    systems,
    verdicts,
)
from benchmarks.measure import NoPublicData, hardware  # noqa: E402

BENCHMARKS = {
    "networks": networks.beside_scikit_rf,
    "verdicts": verdicts.default_fits,
    "small-values": small_values.ports,
    "withheld": small_values.withheld,
    "transients": networks.transients,
    "channels": networks.long_channels,
    "channels-peer": networks.long_channels_beside_scikit_rf,
    "ports": networks.many_ports,
    "vf": peers.vector_fitting,
    "stabaaa": peers.stabaaa,
    "sdp": peers.constrained_step,
    "tangential": peers.tangential,
    "modes": modes.beside_sdypy,
    "coverage": modes.coverage,
    "polish": systems.polish,
    "irka": systems.irka_starts,
    "descriptor": systems.real_systems,
    "rail": systems.rail,
    "sampling": systems.sampling,
    "orders": runner.all_orders,
    "workers": runner.two_workers,
    "tiny": runner.tiny_trials,
    "merge": runner.merge_and_forget,
    "fed": runner.fed_workers,
    "driver": driver.with_mock_workers,
    "precision": precision.self_stopping,
    "pandas": reports.beside_pandas,
    "page": reports.large_page,
    "parts": families.series_of_parts,
    "files": families.ten_times_the_files,
    "delays": delays.lines,
    "delays-transient": delays.transient,
    "delays-peer": delays.beside_pyvectorfit,
    "parametric": parametric.beside_scikit_rf,
    "start-up": start_up.beside_scikit_rf,
    "help": runner.help_text,
    "growth": growth.ten_times_the_size,
    "sparse": growth.large_sparse_system,
    "accuracy": accuracy.targets,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Print each ratio beside its errors."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Default: all of {', '.join(BENCHMARKS)}.")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    warnings.simplefilter("ignore")
    print(hardware())
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            try:
                for line in BENCHMARKS[name]():
                    print(f"  {line}", flush=True)
            except NoPublicData:
                print("  skipped: set POLESWEEP_DATA to the folder of public data")


if __name__ == "__main__":
    main()
