"""Open a file as a table. Its kind is told by its contents, whatever its name."""

import contextlib
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from discrete_ref.errors import InputError
from stiv_continuum.machine.libraries import load_h5py
from stiv_continuum.readers import instruments
from stiv_continuum.readers.hdf5 import read_hdf5
from stiv_continuum.readers.jpk import read_jpk
from stiv_continuum.readers.numpy_table import read_arrays
from stiv_continuum.readers.options import Columns
from stiv_continuum.readers.recording import MOST_BYTES, Recording
from stiv_continuum.readers.text import as_text, read_bytes
from stiv_continuum.readers.text_segments import read_segments
from stiv_continuum.readers.workbook import read_workbook

NUMPY = b"\x93NUMPY"
ZIP = b"PK\3\4"
TDMS = b"TDSm"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
IGOR_VERSIONS = (b"\5\0", b"\0\5")


@contextlib.contextmanager
def opened(path: Path, wanted: int, options: Columns) -> Iterator[Recording]:
    """A table with `wanted` numbers in a row, or any for 0. Errors inside get the file's name."""
    data = read_bytes(path, MOST_BYTES)
    is_hdf5 = load_h5py().is_hdf5(path)
    text = None if is_hdf5 or _is_binary(data) else as_text(data, path)
    try:
        if text is not None:
            yield read_segments(text, wanted, options.decimal, getattr(options, "segment", None))
        else:
            yield read_hdf5(path) if is_hdf5 else _binary(path, data, wanted, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise many kinds on a damaged file
        if text is not None:
            raise
        pickled = "pickle" in str(error)
        reason = "it holds Python objects, which are never loaded" if pickled else repr(error)[:200]
        raise InputError(f"{path}: cannot read it ({reason}): save the numbers as text") from None


def _is_binary(data: bytes) -> bool:
    if data.startswith(ZIP):
        return zipfile.is_zipfile(io.BytesIO(data))
    return data.startswith((NUMPY, TDMS, OLD_EXCEL, *IGOR_VERSIONS))


def _binary(path: Path, data: bytes, wanted: int, options: Columns) -> Recording:
    members = _members(data) if data.startswith(ZIP) else []
    if "xl/workbook.xml" in members:
        return read_workbook(data, wanted, options.decimal, options.sheet)
    if "header.properties" in members:
        return read_jpk(path)
    if data.startswith(OLD_EXCEL) or "content.xml" in members:
        raise InputError(
            "it is an .xls or .ods workbook, which is not read: save it as .xlsx or CSV"
        )
    if data.startswith(TDMS):
        return instruments.read_tdms(path)
    if data.startswith(IGOR_VERSIONS):
        return instruments.read_igor(path)
    return read_arrays(data, narrow=wanted > 0)


def _members(data: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB"
            )
        return archive.namelist()
