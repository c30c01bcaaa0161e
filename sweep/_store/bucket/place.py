"""Making and replacing a store where nothing can be renamed. One write, that of the manifest, decides each.

A new store is built in its place, behind a manifest that says that it is unfinished. A replacement is built under
`meta/scratch`. The manifest then points readers to it, until it has been copied over the old store.
"""

import contextlib
import re
import uuid
from collections.abc import Hashable, Iterator

from sweep._base.location import BucketError, BucketUrl
from sweep._math.errors import InputError
from sweep._store.bucket.client import client_for
from sweep._store.bucket.files import BucketFiles, LeasedFiles
from sweep._store.bucket.lease import Lease, is_leased, leased
from sweep._store.encoding import in_other_bytes
from sweep._store.folder import DamagedStoreError
from sweep._store.interface import (
    MANIFEST,
    METADATA,
    SCRATCH,
    Draft,
    Files,
    Hold,
    Place,
    Tell,
    inside_a_store,
    occupied,
    rewritten,
)
from sweep._store.manifest import read_manifest, unfinished_manifest, unfinished_work

_OF_ZARR = re.compile(r"(?!meta/)(.+/)?(zarr\.json|c/\d+)")  # all else is the lock's, or a user's
_COPIED_AT_ONCE = 64


@contextlib.contextmanager
def _before_any_work() -> Iterator[None]:
    try:
        yield
    except BucketError as error:
        raise InputError(str(error)) from None


class BucketPlace(Place):
    def __init__(self, url: BucketUrl) -> None:
        self._url = url
        self._client = client_for(url)

    @_before_any_work()
    def open(self) -> Files:
        files = BucketFiles(self._client)
        if draft := unfinished_work(files.read(MANIFEST)):
            return _Replacement(files, draft)
        files.exists()  # only a listing tells that the bucket is missing
        return files

    def is_busy(self) -> bool:
        return is_leased(self._client)

    def check_target(self) -> bool:
        files = self.open()
        if files.is_store():
            return True
        if files.exists():
            raise occupied(self._url)
        for parent in self._url.parents:
            with contextlib.suppress(BucketError):  # the credentials may be for this path alone
                if client_for(parent).get(MANIFEST):
                    raise inside_a_store(self._url)
        return False

    def hold(self, tell: Tell) -> Hold:
        with contextlib.ExitStack() as stack:
            files, _ = self._take(stack, tell)
            return Hold(files, stack.pop_all())

    def draft(self, tell: Tell) -> Draft:
        with contextlib.ExitStack() as stack:
            files, lease = self._take(stack, tell)
            if files.is_store():
                read_manifest(files)  # refuse a newer format
                return _ReplacingDraft(files, lease, stack.pop_all())
            return _NewDraft(files, stack.pop_all())

    @_before_any_work()
    def _take(self, stack: contextlib.ExitStack, tell: Tell) -> tuple[LeasedFiles, Lease]:
        lease = stack.enter_context(leased(self._client, tell))
        files = LeasedFiles(self._client, lease)
        _finish_replacement(files)
        return files, lease


class _Replacement(BucketFiles):
    """What readers see while a replacement is copied into place, or after that was interrupted."""

    def __init__(self, place: BucketFiles, draft: str) -> None:
        super().__init__(client_for(place.location / draft))
        self._place = place
        self._draft = draft
        self.location = place.location
        self.read(MANIFEST)
        self.edition()

    def edition(self) -> Hashable:
        self._place.refresh()
        if unfinished_work(self._place.read(MANIFEST)) != self._draft:  # so the draft is being removed
            raise rewritten(self.location)
        return self._draft


class _NewDraft(Draft):
    """Nothing is sent until it is published or has grown large."""

    replaces = False
    files: LeasedFiles

    def __init__(self, files: LeasedFiles, release: contextlib.ExitStack) -> None:
        super().__init__(files, release)
        self._batch = release.enter_context(contextlib.ExitStack())
        self._batch.enter_context(files.batch())
        release.callback(files.take_waiting)  # what was not published is not sent
        files.write({MANIFEST: unfinished_manifest("")})
        files.barrier()
        files.change(dict.fromkeys(filter(_OF_ZARR.fullmatch, files.listing())))  # of a killed process

    def publish(self) -> None:
        self.files.send()
        self._batch.close()

    def publish_and_hold(self) -> Hold:
        self.publish()
        return self


class _ReplacingDraft(Draft):
    replaces = True
    files: LeasedFiles

    def __init__(self, old: LeasedFiles, lease: Lease, release: contextlib.ExitStack) -> None:
        self._old = old
        self._key = f"{SCRATCH}/{uuid.uuid4().hex}"
        super().__init__(LeasedFiles(client_for(old.location / self._key), lease, is_private=True), release)
        release.enter_context(self.files.batch())
        release.callback(self.files.take_waiting)  # what was not published is not sent

    def publish(self) -> None:
        self.files.send()
        self._old.write({MANIFEST: unfinished_manifest(self._key)})
        _finish_replacement(self._old, self.files)

    def publish_and_hold(self) -> Hold:
        raise TypeError("Only a new store is held after its draft.")


def _finish_replacement(files: LeasedFiles, draft: BucketFiles | None = None) -> None:
    """It can be repeated from any point. It also removes any draft that was never published."""
    if key := unfinished_work(files.read(MANIFEST)):
        draft = draft or BucketFiles(client_for(files.location / key))
        _copy_over(files, draft)
        files.change(dict.fromkeys(f"{key}/{each}" for each in draft.listing()))
    files.remove(SCRATCH)


def _copy_over(files: LeasedFiles, draft: BucketFiles) -> None:
    def copy(keys: list[str]) -> None:
        draft.read_ahead(keys)
        files.read_ahead(keys)
        for key in keys:
            if (content := draft.read(key)) is None:
                raise DamagedStoreError(draft.location, key, "Restore the store from a backup.")
            # An object that was changed to fence off a late write must not get its old version back.
            if (old := files.read(key)) is None or (old != content and old != in_other_bytes(content)):
                files.write({key: content})

    keys = sorted(draft.listing() - {METADATA, MANIFEST})
    files.write({METADATA: b""})  # so that plain xarray fails, and does not read a mixture of the two stores
    with files.batch():
        for start in range(0, len(keys), _COPIED_AT_ONCE):
            copy(keys[start : start + _COPIED_AT_ONCE])
        files.change(dict.fromkeys(filter(_OF_ZARR.fullmatch, files.listing() - {METADATA, *keys})))
        for key in (METADATA, MANIFEST):
            files.barrier()
            copy([key])
