"""The one reader of Γ against frequency: Touchstone, CITIfile, and analysers' and labs' tables."""

from .format import TraceFormat
from .read import is_trace, parse_trace, read_trace
from .trace import Trace

__all__ = ["Trace", "TraceFormat", "is_trace", "parse_trace", "read_trace"]
