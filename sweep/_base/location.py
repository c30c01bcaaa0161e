"""Where a store is, as a user names it."""

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sweep._math.errors import InputError

# Two letters or more, since one is a Windows drive. `Path` has already made one slash of the two.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?::[\w:]*\w:)?/")
_BUCKET_SCHEMES = ("s3", "gs", "az")


class BucketUrl(str):
    """`s3://bucket/a/b.zarr`, with as much of `Path` as it takes to name and compare stores."""

    def __truediv__(self, key: str) -> "BucketUrl":
        return BucketUrl(f"{self}/{key}")

    @property
    def name(self) -> str:
        return self.rpartition("/")[2]

    @property
    def parents(self) -> list["BucketUrl"]:
        """Without the bucket itself, which is never a store."""
        parts = self.split("/")
        return [BucketUrl("/".join(parts[:end])) for end in range(len(parts) - 1, 3, -1)]

    def resolve(self) -> "BucketUrl":
        return self


Location = Path | BucketUrl


class BucketError(OSError):
    """The service refuses or is away. It is no ValueError, so that it is never taken for damage to the store."""


def store_path(location: str | os.PathLike[str]) -> Location:
    """A path, the path of a file:// URL, or a place in a bucket. No other URL is taken for a folder's name."""
    text = os.fspath(location)
    if not (match := _URL.match(text)):
        return Path(text)
    # No message repeats a URL that may hold a key or a signature.
    if (scheme := match[1].lower()) in _BUCKET_SCHEMES:
        return _bucket_url(scheme, text[match.end() :])
    if scheme != "file":
        raise InputError(
            f"'{match[0]}/…' is a URL of a kind that cannot hold a store. "
            "Give a path, or an s3://, gs:// or az:// URL."
        )
    url = urlsplit(text)
    if url.netloc not in ("", "localhost"):
        raise InputError(f"'{text}' names the host '{url.netloc}'. Write a path, or file:///absolute/path.")
    return Path(unquote(url.path))


def _bucket_url(scheme: str, rest: str) -> BucketUrl:
    parts = [part for part in rest.split("/") if part]
    example = f"{scheme}://bucket/study.zarr"
    if re.search(r"[@?#]", rest) or (parts and not re.fullmatch(r"[\w.-]+", parts[0], re.ASCII)):
        raise InputError(
            f"A store's URL has only a bucket and a path, as in {example}. "
            "Give credentials and the endpoint in the provider's environment variables."
        )
    if len(parts) < 2 or {".", ".."} & set(parts) or not rest.isprintable():
        raise InputError(f"A store needs a plain path of its own in the bucket, as in {example}.")
    return BucketUrl(f"{scheme}://{'/'.join(parts)}")
