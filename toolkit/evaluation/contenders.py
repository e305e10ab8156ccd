"""The rows of a report: wvtool's methods with their bundles, and the peers, behind one interface."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

import numpy as np

import wvtool
from wvtool.evaluation.ladder import Ladder
from wvtool.evaluation.peers import PEER_LABELS, PeerCoder, peer_rows
from wvtool.evaluation.subjects import Subject, short_names
from wvtool.images.image import Image
from wvtool.methods import registry
from wvtool.models.bundle import Bundle
from wvtool.models.lookup import DEFAULT_MODEL, load_bundle

ANCHOR = "jpeg2000"
DEFAULT_METHODS = tuple(dict.fromkeys([registry.DEFAULT_METHOD, registry.DEFAULT_LOSSLESS_METHOD]))
EMBEDDED_METHOD = "fisher"
SLOW_PEERS = {"jpegxl9"}
QUALITIES = Ladder("quality", (10, 30, 50, 70, 90), (0,), (100,), whole=False)


class Coder(Protocol):
    """One codec, set up for one image. `ladder` is `None` if it is lossless."""

    ladder: Ladder | None
    library: str
    settings: str

    def encode(self, setting: float) -> list[bytes]: ...

    def decode(self, files: list[bytes]) -> np.ndarray: ...


@dataclass(frozen=True)
class BundleFacts:
    """`carried` is the bundle itself, on its way to a worker on another machine."""

    name: str
    path: Path
    identity: str
    fingerprints: frozenset[str] = field(repr=False)
    carried: Bundle | None = field(default=None, compare=False, repr=False)

    def load(self) -> Bundle:
        return self.carried or load_bundle(self.path)

    def portable(self) -> "BundleFacts":
        return replace(self, carried=self.load())

    def trained_on(self, subject: Subject) -> bool:
        return subject.fingerprint in self.fingerprints


@dataclass(frozen=True)
class Contender:
    """Either a `peer`, or one of wvtool's methods with a `bundle`."""

    label: str
    lossy: bool
    lossless: bool
    peer: str | None = None
    method: str = ""
    fast: bool = False
    bundle: BundleFacts | None = None

    @property
    def variant(self) -> str:
        return _variant(self.method, self.fast)

    def portable(self) -> "Contender":
        return replace(self, bundle=self.bundle and self.bundle.portable())

    def has(self, mode: str) -> bool:
        return self.lossless if mode == "lossless" else self.lossy

    def coder(self, image: Image, lossless: bool) -> Coder:
        if self.peer:
            return PeerCoder(self.peer, image.samples, lossless)
        assert self.bundle is not None
        return OwnCoder(image, self.method, self.fast, self.bundle, lossless)

    def identity(self, lossless: bool) -> list[Any]:
        """Everything but the image that decides this row's results."""
        if self.peer:
            rows = peer_rows(self.peer, lossless)
            return [
                self.peer,
                *([row.library, row.settings, row.ladder and asdict(row.ladder)] for row in rows),
            ]
        assert self.bundle is not None
        return [self.variant, self.bundle.identity, asdict(QUALITIES), _codec_source_digest()]


class OwnCoder:
    def __init__(self, image: Image, method: str, fast: bool, bundle: BundleFacts, lossless: bool) -> None:
        self._image = image
        self._model = bundle.load()
        self._options: dict[str, Any] = {"model": self._model, "method": method, "fast": fast}
        self.ladder = None if lossless else QUALITIES
        self.library = f"wvtool {metadata.version('wvtool')}"
        self.settings = f"method {_variant(method, fast)}, bundle {bundle.identity}"

    def encode(self, setting: float) -> list[bytes]:
        target: dict[str, Any] = {"quality": setting} if self.ladder else {"lossless": True}
        return [wvtool.encode(self._image, **self._options, **target)]

    def encode_within(self, nbytes: int) -> list[bytes]:
        return [wvtool.encode(self._image, **self._options, nbytes=nbytes)]

    def decode(self, files: list[bytes]) -> np.ndarray:
        return wvtool.decode(files[0], model=self._model)


def own_contenders(
    models: Sequence[str] = (), methods: Sequence[str] = (), fast: bool = False
) -> list[Contender]:
    """Each method with each bundle; with `fast`, the first method's fast form too."""
    methods = methods or (*DEFAULT_METHODS, EMBEDDED_METHOD)
    for name in methods:
        registry.find_method(name, lossless=registry.has_lossless_mode(name))
    variants = [(name, False) for name in dict.fromkeys(methods)]
    if fast:
        variants.insert(1, (variants[0][0], True))
    bundles = _bundle_facts(models or [DEFAULT_MODEL])
    return [
        Contender(
            f"wvtool {_variant(method, is_fast)}" + (f" ({bundle.name})" if len(bundles) > 1 else ""),
            lossy=any(entry.lossy for entry in registry.METHODS if entry.name == method),
            lossless=registry.has_lossless_mode(method),
            method=method,
            fast=is_fast,
            bundle=bundle,
        )
        for method, is_fast in variants
        for bundle in bundles
    ]


def peer_contenders(names: Sequence[str] = ()) -> list[Contender]:
    """The named peers and the anchor. `"all"` names every peer, and the default all but the slow ones."""
    chosen = {ANCHOR, *(names or PEER_LABELS.keys() - SLOW_PEERS)}
    if "all" in chosen:
        chosen = chosen - {"all"} | PEER_LABELS.keys()
    modes = {name: (bool(peer_rows(name, False)), bool(peer_rows(name, True))) for name in sorted(chosen)}
    return [Contender(label, *modes[name], peer=name) for name, label in PEER_LABELS.items() if name in modes]


def _bundle_facts(models: Sequence[str]) -> list[BundleFacts]:
    bundles = {bundle.path: bundle for bundle in map(load_bundle, models) if bundle.path}
    names = [path.stem for path in bundles]
    if len(set(names)) < len(names):
        names = short_names(list(bundles))
    facts = []
    for name, (path, bundle) in zip(names, bundles.items(), strict=True):
        listed = bundle.provenance.get("fingerprints")
        fingerprints = frozenset(map(str, listed)) if isinstance(listed, list) else frozenset()
        facts.append(BundleFacts(name, path, bundle.identity().hex(), fingerprints))
    return facts


@cache
def _codec_source_digest() -> str:
    """Results are not reused across an edit of the codec, even under one version number."""
    root = Path(wvtool.__file__).parent
    files = [file for file in root.rglob("*.py") if file.relative_to(root).parts[0] not in _NOT_THE_CODEC]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


_NOT_THE_CODEC = {"cli", "evaluation", "plugins", "training"}


def _variant(method: str, fast: bool) -> str:
    return f"{method} fast" if fast else method
