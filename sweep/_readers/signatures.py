"""How each format is told from the others, without loading its reader."""

import re

from sweep._readers.file import File

CITI_START = re.compile(r"^\s*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
WAMIT_LINE = re.compile(r"^ *[-+.\dEe]+( +\d+){2}( +[-+]?\d*\.\d+([Ee][-+]\d+)?){1,2} *$", re.MULTILINE)
_MDIF_START = re.compile(r"^[ \t]*BEGIN[ \t]+\S+.*\n(\s*[!#].*\n)*\s*%", re.IGNORECASE | re.MULTILINE)
_TOUCHSTONE_SUFFIX = re.compile(r"\.([syzhg](\d+|n)p|ts)", re.IGNORECASE)
_TOUCHSTONE_LINE = re.compile(
    r"^[ \t]*(\[version\]|#[ \t]*[kmg]?hz[ \t]+[syzhg][ \t]+(ri|ma|db)\b)", re.IGNORECASE | re.MULTILINE
)


def is_numpy(file: File) -> bool:
    return file.head.startswith(b"\x93NUMPY") or any(member.endswith(".npy") for member in file.members)


def is_workbook(file: File) -> bool:
    return "xl/workbook.xml" in file.members


def is_mat(file: File) -> bool:
    # Version 4 has no signature, but unlike `save -ascii` it is binary.
    is_named = file.head.startswith(b"MATLAB") or file.path.suffix.lower() == ".mat"
    return is_hdf5(file) or (is_named and b"\x00" in file.head)


def is_hdf5(file: File) -> bool:
    return b"\x89HDF" in (file.head[:4], file.head[512:516])


def is_uff(file: File) -> bool:
    letters = file.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # whatever the encoding
    return bool(re.match(rb"\s* {4}-1 *[\r\n]+ *\d+(b| *[\r\n])", letters))


def is_matrix_market(file: File) -> bool:
    return file.path.is_dir() or file.text[:100].lstrip().lower().startswith("%%matrixmarket")


def is_citi(file: File) -> bool:
    return bool(CITI_START.search(file.text[:10_000]))


def is_mdif(file: File) -> bool:
    return bool(_MDIF_START.search(file.text[:100_000]))


def is_mdm(file: File) -> bool:
    return bool(re.search(r"(?m)^BEGIN_HEADER\s+(ICCAP|USER)_INPUTS", file.text[:10_000]))


def is_wamit(file: File) -> bool:
    return file.suffix == ".1" and bool(WAMIT_LINE.search(file.text[:1000]))


def is_nemoh(file: File) -> bool:
    return bool(re.match(r'\s*VARIABLES ?= ?"[^"]*"\s*"A[ \d]+"\s*"B[ \d]+"', file.text[:1000]))


def is_touchstone(file: File) -> bool:
    return bool(_TOUCHSTONE_SUFFIX.fullmatch(file.suffix) or _TOUCHSTONE_LINE.search(file.text[:100_000]))
