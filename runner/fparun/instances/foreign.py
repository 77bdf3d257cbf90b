"""Recognises formats that are not read, so that the error can name the format."""

import re

from fpaco.errors import InputError

_AS_TABLE = "as a CSV file of x and y, of latitude and longitude, or of a distance matrix"
_BINARY = {
    rb"PK\x03\x04.{26}[^/]*/(data\.pkl|\.format_version)": (
        "a PyTorch file, which is a pickle and is never loaded; save the array with numpy.save"
    ),
    rb"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    rb"BZh\d1AY": "packed with bzip2; unpack it, or use gzip",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded; save the array with numpy.save",
    rb"MATLAB \d|\x89HDF": f"a MATLAB or HDF5 file; save the numbers {_AS_TABLE}",
    rb"PAR1.*PAR1\Z": f"a Parquet file; save the numbers {_AS_TABLE}",
}
_TEXT = {
    r"""(\[\s*+)?\{\s*+["'}]""": f"JSON, which is not read; save the cities {_AS_TABLE}",
    r"<(\?xml|!doctype|!--|[a-z][\w:]*+(\s++[\w:]++=|>\s*+<))": (
        f"XML, such as GPX or KML, which is not read; save the cities {_AS_TABLE}"
    ),
    r"(\w++\s*+=\s*+)?([\w.]++\()?([\[({]\s*+){1,3}[-+.]?\d[\d.e+-]*+[\s,]++[-+.]?\d": (
        f"a list as JSON or Python writes it; save the numbers without brackets, {_AS_TABLE}"
    ),
}


def refuse_binary(data: bytes, source: str) -> None:
    """Raises `InputError` for the bytes of a known format that is not text."""
    for signature, kind in _BINARY.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"{source}: this is {kind}")


def refuse_markup(text: str, source: str) -> None:
    """Raises `InputError` for a text in a known format that is not a table."""
    for signature, kind in _TEXT.items():
        if re.match(rf"(\s*+#.*+\n)*+\s*+{signature}", text, re.IGNORECASE):
            raise InputError(f"{source}: this is {kind}")
