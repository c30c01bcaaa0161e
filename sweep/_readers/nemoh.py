"""Nemoh's added mass and damping, in Tecplot's format: a zone for each motion, and two columns for each force."""

import re

import numpy as np

from sweep._data.data_set import Data
from sweep._readers.checks import check_last_number, check_size
from sweep._readers.file import File
from sweep._readers.radiation import Radiation, radiation_data
from sweep._readers.request import Request
from sweep._readers.table.headings import parse_heading


def read(file: File, request: Request) -> Data:
    request.note("Nemoh's radiation coefficients")
    check_last_number(request.name, file.text)
    header, *zones = re.split(r"(?im)^\s*zone\b.*", file.text)
    axis, *names = re.findall(r'"([^"]*)"', header)
    with request.parsing("Nemoh's radiation coefficients"):
        numbers = np.array([np.array(zone.split(), float).reshape(-1, 1 + len(names)) for zone in zones])
        table = numbers.transpose(1, 2, 0)  # samples, columns, motions
    check_size(request.name, len(table), len(names) // 2, len(zones))
    first = table[:, 0, 0]
    if (table[:, 0] != first[:, None]).any() or len(names) % 2:
        raise request.error("needs the same frequencies in each zone, and a B for each A. Export it again.")
    heading = parse_heading(axis)
    if heading.kind == "frequency":
        omega = first * request.frequency_factor(heading.unit, heading.customary_unit)
    else:
        request.note(f"'{axis}' is the period in s")
        omega = 2 * np.pi / first
    origins = np.arange(1, len(omega) + 1)
    return radiation_data(request, Radiation(omega, table[:, 1::2], table[:, 2::2], origins, "sample"))
