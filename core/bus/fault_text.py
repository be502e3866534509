"""What a plug-in raises or reports, as text that a heartbeat can carry."""

from ..errors import describe

MAX_CHARACTERS = 500


def fault_text(value: object) -> str:
    """One short line of valid UTF-8 that is never empty, even if the value cannot be printed."""
    try:
        text = describe(value) if isinstance(value, BaseException) else str(value)
        line = " ".join(text[:MAX_CHARACTERS].split()).encode(errors="replace").decode()
    except BaseException:
        line = ""
    return line or type(value).__name__
