import os

# Before NumPy loads: both sides of every comparison get one thread per process.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse  # noqa: E402
import contextlib  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
import traceback  # noqa: E402
import warnings  # noqa: E402

from benchmarks import (  # noqa: E402
    ablation,
    accuracy,
    advice,
    buckets,
    confidence,
    cores,
    delays,
    driver,
    families,
    growth,
    modes,
    networks,
    noise,
    parametric,
    peers,
    precision,
    records,
    release,
    reports,
    runner,
    same_answer,
    sampling,
    small_values,
    start_up,
    states,
    systems,
    verdicts,
)
from benchmarks.measure import NoPublicData, hardware, warm_bytecode  # noqa: E402

BENCHMARKS = {
    "networks": networks.beside_scikit_rf,
    "verdicts": verdicts.default_fits,
    "advice": advice.followed,
    "time-step": advice.time_steps,
    "small-values": small_values.ports,
    "withheld": noise.withheld,
    "noise": noise.beside_the_limit,
    "same-answer": same_answer.under_harmless_changes,
    "ablation": ablation.each_refinement,
    "all-files": release.all_files,
    "cavities": release.cavities,
    "transients": networks.transients,
    "channels": release.long_channels,
    "channels-peer": networks.long_channels_beside_scikit_rf,
    "ports": release.many_ports,
    "cores": cores.one_beside_all,
    "vf": peers.vector_fitting,
    "stabaaa": peers.stabaaa,
    "sdp": peers.constrained_step,
    "tangential": peers.tangential,
    "modes": modes.beside_sdypy,
    "band": confidence.band,
    "dc": confidence.at_zero,
    "coverage": modes.coverage,
    "polish": systems.polish,
    "irka": systems.irka_starts,
    "descriptor": systems.real_systems,
    "rail": systems.rail,
    "sampling": systems.sampling,
    "system-verdicts": sampling.public_verdicts,
    "stiff-verdicts": sampling.stiff_verdicts,
    "calls": sampling.public_calls,
    "false-stops": sampling.false_stops,
    "noisy-solver": sampling.noisy_solvers,
    "ladder": sampling.ladder,
    "rail-adaptive": sampling.rail,
    "orders": runner.all_orders,
    "workers": runner.two_workers,
    "tiny": runner.tiny_trials,
    "merge": runner.merge_and_forget,
    "bucket": buckets.beside_a_folder,
    "fed": runner.fed_workers,
    "driver": driver.with_mock_workers,
    "precision": precision.self_stopping,
    "report": reports.large_report,
    "page": reports.large_page,
    "ranks": reports.equal_methods,
    "parts": families.series_of_parts,
    "files": families.ten_times_the_files,
    "delays": delays.lines,
    "delays-transient": delays.transient,
    "delays-peer": delays.beside_pyvectorfit,
    "parametric": parametric.beside_scikit_rf,
    "states-plants": states.plants,
    "states-networks": states.networks,
    "states-planes": states.planes,
    "states-peers": states.beside_others,
    "records-mirror": records.mirror,
    "records-plants": records.plants,
    "records-long": records.long_records,
    "start-up": start_up.beside_scikit_rf,
    "help": runner.help_text,
    "growth": growth.ten_times_the_size,
    "sparse": growth.large_sparse_system,
    "accuracy": accuracy.targets,
}


def _run(name: str) -> bool:
    """Print one benchmark, and tell whether it ended without an error."""
    print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
    start = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for line in BENCHMARKS[name]():
                print(f"  {line}", flush=True)
    except NoPublicData:
        print("  skipped: set POLESWEEP_DATA to the folder of public data")
    except Exception:
        traceback.print_exc(file=sys.stdout)
        return False
    finally:
        print(f"  ({name} took {time.perf_counter() - start:.0f} s)", flush=True)
    return True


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
    warm_bytecode()
    if failed := [name for name in names if not _run(name)]:
        sys.exit(f"\nThese benchmarks ended with an error: {', '.join(failed)}")


if __name__ == "__main__":
    main()
