"""An image codec toolkit whose statistics are learned."""

from wvtool.errors import WvtoolError

__all__ = ["WvtoolError"]
