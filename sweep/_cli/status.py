"""`sweep status`."""

from sweep._base.location import store_path
from sweep._base.wording import counted, one_line
from sweep._cli.flags import JsonFlag, StoreArgument
from sweep._cli.printing import print_json


def status(store: StoreArgument, json: JsonFlag = False) -> None:
    """Count a store's trials, also while it is being written, and check it for damage."""
    from sweep._report.failures import causes_in
    from sweep._store.places import place_at
    from sweep._store.reader import StoreReader
    from sweep._store.revisions import mixed_revisions
    from sweep._store.shards import shard_warnings

    reader = StoreReader(store_path(store))
    counts = reader.counts()
    running = place_at(reader.path).is_busy()
    reader.verify()
    causes = causes_in(reader)
    revisions = mixed_revisions(reader)
    lacking = shard_warnings(reader.manifest.runs)
    if json:
        failures = [{"message": cause.message, "count": cause.count} for cause in causes]
        state = {"partial": bool(counts["pending"] or lacking), "running": running, "failures": failures}
        print_json({"total": reader.manifest.trials, **counts, **state, "mixed_revisions": revisions})
        return
    print(
        f"{reader.path}: {counted(reader.manifest.trials, 'trial')}, "
        + ", ".join(f"{n:,} {name}" for name, n in counts.items())
    )
    if running:
        print("Partial: a run is writing to it." if counts["pending"] else "A run is writing to it.")
    elif counts["pending"]:
        print(
            f"Partial: the run was interrupted. "
            f"To resume, run: {one_line(reader.manifest.runs[-1]['command'])}"
        )
    for note in (*lacking, *revisions):
        print(one_line(note))
    for cause in causes:
        print(f"{cause.count:>6} × {one_line(cause.message)}")
