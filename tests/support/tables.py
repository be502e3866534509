"""Scan tables from text, for tests."""

from gammaline.core.formats.tables import TableFormat, read_scans


def save(folder, content, name="scan.csv"):
    """Write text or bytes exactly as given."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    """The scans of a table with this content."""
    return read_scans(save(folder, content), TableFormat(**options))
