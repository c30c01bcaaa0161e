"""Requests to the service: repeated while it is away, and explained when it refuses."""

import contextlib
import functools
import os
import random
import re
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from obstore.exceptions import AlreadyExistsError, BaseError, NotSupportedError, PreconditionError
from obstore.store import AzureStore, GCSStore, S3Store

from sweep._base.location import BucketError, BucketUrl
from sweep._math.errors import InputError
from sweep._store.interface import Tell

T = TypeVar("T")
Item = TypeVar("Item")
Version = dict[str, str]  # Google's conditions take `version`, and the others' `e_tag`

_PATIENCE_SECONDS = 15.0
_WRITER_PATIENCE_SECONDS = 300.0  # it has results to lose
_LONGEST_PAUSE_SECONDS = 4.0
_PARALLEL_REQUESTS = 64
_MOST_CONFLICTS = 10
# Where no credentials are set, the client asks the machine's metadata service for those of its role.
_REQUEST_FOR_A_ROLE = re.compile(r"/latest/(api/token|meta-data/)|/computeMetadata/|[?&]resource=https")


class _Provider(NamedTuple):
    store: Any
    variables: str  # how their names begin
    credentials: str
    endpoint: str


_PROVIDERS = {
    "s3": _Provider(
        S3Store,
        "AWS_",
        "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and any AWS_SESSION_TOKEN",
        "AWS_REGION and any AWS_ENDPOINT_URL (one with http:// needs AWS_ALLOW_HTTP=true)",
    ),
    "gs": _Provider(
        GCSStore, "GOOGLE_", "GOOGLE_APPLICATION_CREDENTIALS or GOOGLE_SERVICE_ACCOUNT", "any GOOGLE_BASE_URL"
    ),
    "az": _Provider(
        AzureStore,
        "AZURE_",
        "AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_KEY",
        "AZURE_STORAGE_ACCOUNT_NAME and any AZURE_STORAGE_ENDPOINT",
    ),
}
_writers: list[Tell] = []  # of this process


class Object(NamedTuple):
    content: bytes
    version: Version
    modified: datetime  # by the service's clock


class Conflict(Exception):
    """The object is not in the state that a write was meant for."""


@contextlib.contextmanager
def patiently(tell: Tell) -> Iterator[None]:
    _writers.append(tell)
    try:
        yield
    finally:
        _writers.remove(tell)


def in_parallel(request: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    listed = list(items)
    if len(listed) < 2:
        return list(map(request, listed))
    threads = ThreadPoolExecutor(_PARALLEL_REQUESTS)
    try:
        return list(threads.map(request, listed))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def client_for(url: BucketUrl) -> "Client":
    """Its connections and tokens are kept for as long as the provider's settings stay the same."""
    start = _PROVIDERS[url.partition(":")[0]].variables
    settings = [item for item in os.environ.items() if item[0].startswith(start)]
    return _kept_client(url, os.getpid(), frozenset(settings))


def _check_settings(settings: Iterable[tuple[str, str]]) -> None:
    """obstore would crash on these."""
    for name, value in settings:
        if re.search(r"(ENDPOINT|_URL)(_S3)?$", name) and not re.fullmatch(r"https?://[!-~]+", value):
            raise InputError(f"{name} must be a URL that begins with https:// or http://, and has no spaces.")
        if not value.isprintable() and not value.lstrip().startswith("{"):  # a key in JSON
            raise InputError(f"{name} holds a line break or another control character. Set it without.")


@functools.lru_cache(maxsize=32)
def _kept_client(url: BucketUrl, process: int, settings: frozenset[tuple[str, str]]) -> "Client":
    _check_settings(settings)
    return Client(url)


class Client:
    """The objects under a URL. obstore's errors can quote keys and signatures, so none is ever passed on."""

    def __init__(self, url: BucketUrl) -> None:
        self.url = url
        scheme, _, self._bucket, prefix = url.split("/", 3)
        self._provider = _PROVIDERS[scheme.removesuffix(":")]
        self._last_told = -_WRITER_PATIENCE_SECONDS
        self._has_credentials = False  # known once a request has gone through
        try:
            # Its own retries leave out conditional writes that time out, and cannot ask about the lease.
            self.store = self._provider.store(self._bucket, prefix=prefix, retry_config={"max_retries": 0})
        except (BaseError, ValueError, OSError):
            raise InputError(
                f"The settings for {url} are incomplete or malformed. "
                f"Check {self._provider.credentials}; and {self._provider.endpoint}."
            ) from None

    def get(self, key: str) -> Object | None:
        def request() -> Object | None:
            try:
                response = self.store.get(key)
            except FileNotFoundError:
                return None
            meta = response.meta
            return Object(bytes(response.bytes()), _version(meta), meta["last_modified"])

        return self._ask("read", request)

    def put(self, key: str, content: bytes, replacing: Version | None) -> Version:
        """None asks that there be no such object. A `Conflict` may be with an attempt whose answer was lost."""
        mode = replacing or "create"
        return _version(
            self._ask("write to", lambda: self.store.put(key, content, mode=mode, use_multipart=False))
        )

    def delete(self, keys: list[str], before_retry: Callable[[], None] = lambda: None) -> None:
        def request() -> None:
            try:
                self.store.delete(keys)
            except FileNotFoundError:  # Google and Azure stop at one that is gone already
                in_parallel(lambda key: self.delete([key], before_retry), keys if len(keys) > 1 else [])

        if keys:
            self._ask("delete from", request, before_retry)

    def listing(self, *, only_some: bool = False) -> set[str]:
        def request() -> set[str]:
            pages = self.store.list(chunk_size=1000)
            return {meta["path"] for meta in (next(pages, []) if only_some else pages.collect())} - {""}

        return self._ask("list", request)

    def attempts(self) -> Iterator[None]:
        """For a write that met a `Conflict` and is still due. A sound service soon lets it through."""
        for attempt in range(_MOST_CONFLICTS):
            time.sleep(0.05 * attempt)
            yield

    def ignores_conditions(self) -> BucketError:
        return BucketError(
            f"The service of {self.url} does not honour conditional writes, so two runs could spoil a store there. "
            "Upgrade it or use another; or write to a folder, and copy the store afterwards."
        )

    def _ask(self, verb: str, request: Callable[[], T], before_retry: Callable[[], None] = lambda: None) -> T:
        start = time.monotonic()
        pause = 0.05
        while True:
            try:
                answer = request()
                self._has_credentials = True
                return answer
            except (AlreadyExistsError, PreconditionError):
                raise Conflict from None
            except BucketError:
                raise
            except (BaseError, OSError, ValueError) as error:
                fault = _Fault.of(error)
            if not fault.may_pass or (fault.is_of_the_role and not self._has_credentials):
                raise self._refusal(verb, fault)
            waited = time.monotonic() - start
            if waited > (_WRITER_PATIENCE_SECONDS if _writers else _PATIENCE_SECONDS):
                raise BucketError(
                    f"Cannot {verb} {self.url}: {fault.state} for {waited:.0f} s. Try again later, or check the "
                    f"network and {self._provider.endpoint}."
                )
            if waited > _LONGEST_PAUSE_SECONDS:
                self._tell_of_waiting(fault)
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            before_retry()

    def _tell_of_waiting(self, fault: "_Fault") -> None:
        if time.monotonic() - self._last_told > _WRITER_PATIENCE_SECONDS:
            for tell in _writers[-1:]:
                self._last_told = time.monotonic()
                tell(f"{self.url}: {fault.state}. Trying again for up to {_WRITER_PATIENCE_SECONDS:.0f} s.")

    def _refusal(self, verb: str, fault: "_Fault") -> BucketError:
        credentials, endpoint = self._provider.credentials, self._provider.endpoint
        if fault.is_of_the_role:
            cause = f"no credentials are set, and this machine has no role that gives any. Set {credentials}"
        elif fault.status == 501:
            return self.ignores_conditions()
        elif fault.status == 404:
            cause = f"there is no bucket '{self._bucket}'. Create it, or check its name, {endpoint}"
        elif "Expired" in fault.code:
            cause = f"the credentials have expired{fault}. Renew {credentials}"
        elif fault.status in (401, 403) and verb in ("write to", "delete from"):
            cause = (
                f"the credentials are read-only, or no longer valid{fault}. "
                f"Allow them to put and delete objects there, or renew {credentials}"
            )
        elif fault.status in (401, 403):
            cause = (
                f"the credentials are wrong, have expired, or may not read and list there{fault}. "
                f"Check {credentials}"
            )
        else:
            cause = f"the request failed{fault}. Check {credentials}; and {endpoint}"
        return BucketError(f"Cannot {verb} {self.url}: {cause}.")


class _Fault(NamedTuple):
    """What is safe to tell of an error."""

    status: int  # of HTTP, or 0
    code: str  # the service's word for it
    is_of_the_network: bool = False
    is_of_the_role: bool = False

    @classmethod
    def of(cls, error: Exception) -> "_Fault":
        if isinstance(error, NotSupportedError):
            return cls(501, "")
        text = str(error)
        status = re.search(r"status(?: code)?: (\d{3})", text)
        code = re.search(r"<Code>([A-Za-z]{1,40})</Code>", text)
        return cls(
            int(status[1]) if status else 0,
            code[1] if code else "",
            is_of_the_network="HTTP error" in text and "builder error" not in text,
            is_of_the_role=bool(_REQUEST_FOR_A_ROLE.search(text)),
        )

    @property
    def may_pass(self) -> bool:
        if not self.status:
            return self.is_of_the_network
        return self.status in (408, 429, 500, 502, 503, 504) or self.code == "RequestTimeout"

    @property
    def state(self) -> str:
        if self.status == 429 or self.code in ("SlowDown", "ServerBusy"):
            return f"the service has been throttling requests{self}"
        return f"the service has been unavailable{self}"

    def __str__(self) -> str:
        return f" ({f'HTTP {self.status} {self.code}'.strip()})" if self.status else ""


def _version(meta: Any) -> Version:
    return {name: meta[name] for name in ("e_tag", "version") if meta[name]}
