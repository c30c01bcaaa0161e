"""From where a store is to the code that keeps it there."""

from importlib.util import find_spec
from pathlib import Path

from sweep._base.location import Location
from sweep._math.errors import InputError
from sweep._store.disk.place import FolderPlace
from sweep._store.interface import Draft, Place, Tell


def place_at(location: Location) -> Place:
    if isinstance(location, Path):
        return FolderPlace(location)
    if not find_spec("obstore"):
        raise InputError(
            f"{location} is in a bucket, which needs the extra `cloud`. Install it: pip install obstore"
        )
    from sweep._store.bucket.place import BucketPlace

    return BucketPlace(location)


def draft_at(location: Location, tell: Tell = lambda message: None) -> Draft:
    place = place_at(location)
    place.check_target()
    return place.draft(tell)
