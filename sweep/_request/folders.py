"""The data files that a folder or a glob stands for."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sweep._base.wording import shortened
from sweep._math.errors import InputError
from sweep._store.folder import is_store

_DATA_SUFFIX = re.compile(
    r"\.([syzhg]\d*n?p|ts|csv|tsv|txt|dat|asc|prn|tab|xls[xm]|mat|h5|hdf5|np[yz]|uff|unv|cti|citi|mdi?f|mdm"
    r"|dta|mpt|z|p\d\d|dfr|frd|zma)",
    re.IGNORECASE,
)
_NOTICE = re.compile(r"(readme|licen[cs]e|copying|notice|changelog)\b", re.IGNORECASE)


def is_glob(path: Path) -> bool:
    return bool(re.search(r"[*?\[]", str(path)))


def natural_order(text: str) -> list[float | str]:
    """A key by which 9 comes before 10, and t_-40 before t_25."""
    parts = re.split(r"((?:(?<=[_=/])-)?\d+(?:\.\d+)?)", text, flags=re.ASCII)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def find_data(folder: Path, written: Path, warn: Callable[[str], None]) -> list[Path]:
    """The files, or folders of one system, that `written` stands for. It is relative to `folder`.

    A path that exists is never taken for a glob. One that names a single data set is returned as it is.
    """
    path = folder / written
    if os.path.isdir(path):
        return _data_among([path], path, warn, takes_any_file=False)
    if os.path.lexists(path) or not is_glob(written):
        return [path]
    matches = [folder / match for match in glob.glob(str(written), root_dir=folder, recursive=True)]
    if not matches:
        raise InputError(f"No file matches '{path}'. Check the folder; ** reaches into subfolders.")
    # A glob that says which extension it wants is taken at its word.
    return _data_among(matches, path, warn, bool(written.suffix) and not is_glob(Path(written.suffix)))


def _data_among(
    matches: list[Path], path: Path, warn: Callable[[str], None], takes_any_file: bool
) -> list[Path]:
    """`matches` are the files and folders that `path` stands for."""
    from sweep._readers import matrix_market  # slow to import

    files = list(dict.fromkeys(file for match in matches for file in _files_in(match)))
    systems = matrix_market.systems_among(files)
    members = {file for system in systems.values() for file in system}
    others = [file for file in files if file not in members and file.parent not in systems]
    found = [*systems, *(file for file in others if takes_any_file or _is_named_like_data(file))]
    if path in systems:
        return [path]
    if not found:
        held = f" It has only {_listed(others)}." if others else ""
        raise InputError(
            f"{path} holds no data file.{held} Name the files, or their extension, as in '{path.name}/*.raw'."
            if path.is_dir()
            else f"'{path}' matches no data file. End it in the extension of your files."
        )
    if left_out := [file for file in set(others) - set(found) if not _NOTICE.match(file.name)]:
        warn(
            f"{path}: not taken for data, by their extensions: {_listed(left_out)}. Name them to include them."
        )
    return sorted(found, key=lambda each: (natural_order(each.as_posix()), each))


def _files_in(path: Path) -> Iterator[Path]:
    """With those of subfolders, apart from hidden ones and stores."""
    if not path.is_dir():
        if not any(map(is_store, path.parents)):
            yield path
        return
    seen = set()  # links to folders may form a loop
    for parent, folders, files in os.walk(path, onerror=_refuse_folder, followlinks=True):
        place = Path(parent).resolve()
        if place in seen or any(map(is_store, (place, *place.parents))):
            folders.clear()
            continue
        seen.add(place)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        yield from (Path(parent, name) for name in files if not name.startswith((".", "~$")))


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename} cannot be searched ({error.strerror}). Check its permissions.")


def _is_named_like_data(file: Path) -> bool:
    return bool(_DATA_SUFFIX.fullmatch(file.suffix)) and not _NOTICE.match(file.name)


def _listed(files: Iterable[Path]) -> str:
    return shortened(sorted({file.name for file in files}), 5)
