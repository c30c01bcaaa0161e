"""What can be said of a store's folder without loading Zarr, which a single fit would have to wait for."""

from pathlib import Path

from sweep._base.location import Location
from sweep._math.errors import InputError


class DamagedStoreError(InputError):
    def __init__(self, store: Location, key: str, cure: str = "") -> None:
        cure = cure or "Run the study's `sweep run` command again: it recomputes what was lost."
        super().__init__(f"{store / key} is damaged or missing. {cure}")
        self.key = key


def is_store(folder: Path) -> bool:
    return (folder / "meta").is_dir() and any((folder / key).exists() for key in ("zarr.json", "trial_id"))
