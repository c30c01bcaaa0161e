"""All that differs between a store in a folder and one in a bucket."""

import contextlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import PurePosixPath
from typing import Self

from zarr.abc.store import Store

from sweep._base.location import Location
from sweep._math.errors import InputError
from sweep._options.spelling import option

METADATA = "zarr.json"
MANIFEST = "meta/zarr.json"
LOCK = "meta/lock"
# Inside a subgroup, because Zarr warns about foreign files beside the columns.
SCRATCH = "meta/scratch"

Tell = Callable[[str], None]


class Files(ABC):
    """A store's files, by their keys. A write is atomic, and durable before the next begins."""

    location: Location
    store: Store  # the same files, for Zarr

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_store(self) -> bool: ...

    @abstractmethod
    def edition(self) -> Hashable:
        """It changes if another store has taken this one's place, and may change otherwise."""

    @abstractmethod
    def read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def write(self, contents: Mapping[str, bytes]) -> None:
        """They take their places in any order."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """A file, or all that is under the key."""

    @abstractmethod
    def folders(self, key: str) -> list[str]:
        """The names of those in this one."""

    # The next four hide the time that a request takes, so a folder has no use for them.

    def read_ahead(self, keys: Iterable[str]) -> None:
        """These will be read soon."""
        return

    def refresh(self) -> None:
        """What is read from now on is no older than this moment."""
        return

    def batch(self) -> contextlib.AbstractContextManager[None]:
        """Its writes may wait until it ends, and are then made in any order, but for `barrier`."""
        return contextlib.nullcontext()

    def barrier(self) -> None:
        """In a batch, the writes so far come before all that follow."""
        return

    def write_for_zarr(self, key: str, content: bytes) -> None:
        if (path := PurePosixPath(key)).name == METADATA:
            self.drop_consolidated_metadata(str(path.parent))
        self.write({key: content})

    def drop_consolidated_metadata(self, node: str) -> None:
        """Call it before this array or group changes.

        `zarr.consolidate_metadata` copies each array's shape into the groups above it, and readers prefer that copy.
        """
        for key in (str(group / METADATA) for group in PurePosixPath(node).parents):
            try:
                metadata = json.loads(self.read(key) or b"")
            except ValueError:  # not written yet, or left to `repair`
                continue
            if isinstance(metadata, dict) and metadata.pop("consolidated_metadata", None):
                self.write({key: json.dumps(metadata, indent=2).encode()})
                self.barrier()


class Hold:
    """The sole right to write to some files, until it is closed."""

    def __init__(self, files: Files, release: contextlib.ExitStack) -> None:
        self.files = files
        self.close = release.close

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Draft(Hold, ABC):
    """A store that no reader sees until it is whole. It holds its place, and any store that is there."""

    replaces: bool

    @abstractmethod
    def publish(self) -> None: ...

    @abstractmethod
    def publish_and_hold(self) -> Hold:
        """For a new store. The result is to be closed in place of the draft."""


class Place(ABC):
    """Where a store is, or will be."""

    @abstractmethod
    def open(self) -> Files:
        """For reading."""

    @abstractmethod
    def is_busy(self) -> bool: ...

    @abstractmethod
    def check_target(self) -> bool:
        """Refuse a place that cannot take a store, and tell whether it has one."""

    @abstractmethod
    def hold(self, tell: Tell) -> Hold:
        """Lock the store that is here, and clear away what a killed process left."""

    @abstractmethod
    def draft(self, tell: Tell) -> Draft:
        """For a place that has passed `check_target`."""


def busy(store: Location, holder: str) -> InputError:
    return InputError(
        f"{store} is busy: another run ({holder or 'unknown process'}) is writing to it. "
        f"Wait for it, stop it, or choose another {option('out')}."
    )


def inside_a_store(place: Location) -> InputError:
    return InputError(f"{place} is inside another store. Choose another {option('out')}.")


def occupied(place: Location) -> InputError:
    return InputError(
        f"{place} exists and is not a polesweep store. Choose another {option('out')}, or move it away."
    )


def rewritten(store: Location) -> InputError:
    return InputError(f"{store} was rewritten while it was being read. Try again.")
