"""A file's name promises a format. One that we would not keep is refused."""

from collections.abc import Collection
from pathlib import Path

from ..errors import InputError

_PROMISES = (
    *(".xls", ".xlsm", ".xlsx", ".ods", ".tsv", ".doc", ".docx", ".odt", ".pdf", ".htm", ".html"),
    *(".arrow", ".feather", ".parquet", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".pickle", ".pkl"),
    *(".db", ".sql", ".sqlite", ".xml", ".yaml", ".yml", ".s2p", ".s3p", ".s4p"),
    *(".jpeg", ".jpg", ".png", ".svg", ".7z", ".bz2", ".gz", ".tar", ".tgz", ".xz", ".zip", ".zst"),
)


def check_output_name(path: Path | None, honoured: Collection[str], remedy: str) -> None:
    """Refuse the ending of a known format, unless it is `honoured`. `.out` promises nothing."""
    if path and (ending := path.suffix.lower()) in _PROMISES and ending not in honoured:
        raise InputError(f"{path}: this would not be a {ending} file; {remedy}")
