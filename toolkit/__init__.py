"""An image codec toolkit whose statistics are learned.

```python
data = wvtool.encode(array, bpp=0.5)
array = wvtool.decode(data)
```

Names are imported when first used, so that `import wvtool` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wvtool.errors import (
    BundleError,
    ClusterError,
    CorpusError,
    ImageError,
    LimitError,
    OptionError,
    OutputError,
    PartialStreamWarning,
    StreamError,
    WvtoolError,
)

if TYPE_CHECKING:
    from wvtool.coding.decoding import decode, decode_image
    from wvtool.coding.encoding import encode
    from wvtool.coding.inspection import StreamInfo, info, truncate
    from wvtool.images.image import Image
    from wvtool.methods.registry import method_names
    from wvtool.models.bundle import Bundle
    from wvtool.models.lookup import load_bundle

_HOMES = {
    "Bundle": "models.bundle",
    "Image": "images.image",
    "StreamInfo": "coding.inspection",
    "decode": "coding.decoding",
    "decode_image": "coding.decoding",
    "encode": "coding.encoding",
    "info": "coding.inspection",
    "load_bundle": "models.lookup",
    "method_names": "methods.registry",
    "truncate": "coding.inspection",
}

__all__ = [
    "Bundle",
    "BundleError",
    "ClusterError",
    "CorpusError",
    "Image",
    "ImageError",
    "LimitError",
    "OptionError",
    "OutputError",
    "PartialStreamWarning",
    "StreamError",
    "StreamInfo",
    "WvtoolError",
    "decode",
    "decode_image",
    "encode",
    "info",
    "load_bundle",
    "method_names",
    "truncate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wvtool' has no attribute {name!r}")
    return getattr(import_module(f"wvtool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
