"""Handing any image to another codec fairly.

Samples are shifted to start at 0 if they are signed, and declared at the smallest depth that holds
them. Frames, and channels that one file cannot hold, go in files of their own, and the sizes are
added. The shift is not charged to the peer.

    coder = PeerCoder("jpeg2000", samples, lossless=False)
    files = coder.encode(0.5)        # a value of coder.ladder
    decoded = coder.decode(files)
"""

import numpy as np

from wvtool.errors import ImageError, OptionError
from wvtool.evaluation.peer_table import PEERS, Peer
from wvtool.images.layout import as_frames

PEER_LABELS = {peer.name: peer.label for peer in PEERS}


def peer_rows(name: str, lossless: bool) -> list[Peer]:
    """The ways to call a peer in one mode; none if it lacks the mode."""
    if name not in PEER_LABELS:
        raise OptionError(f"no peer is called {name!r}; choose from {', '.join(PEER_LABELS)}")
    return [peer for peer in PEERS if peer.name == name and (peer.ladder is None) == lossless]


class PeerCoder:
    """One peer, set up for one image of 8- or 16-bit integers. Raises `ImageError` if it cannot take it."""

    def __init__(self, name: str, samples: np.ndarray, lossless: bool) -> None:
        self._original = samples
        self._floor = min(int(samples.min()), 0)
        self._depth = max(8, (int(samples.max()) - self._floor).bit_length())
        frames = as_frames(samples)
        frames = (frames.astype(np.int32) - self._floor).astype(np.uint8 if self._depth == 8 else np.uint16)
        self._stack_shape = frames.shape
        self.peer = _choose_row(peer_rows(name, lossless), self._depth, frames.shape)
        self.ladder, self.library, self.settings = self.peer.ladder, self.peer.library, self.peer.settings
        channels = frames.shape[-1]
        if channels > 1 and channels in self.peer.channels:
            self._parts = [np.ascontiguousarray(frame) for frame in frames]
        else:
            self._parts = [np.ascontiguousarray(frame[..., c]) for frame in frames for c in range(channels)]

    def encode(self, setting: float = 0) -> list[bytes]:
        try:
            return [bytes(self.peer.encode(part, self._depth, setting)) for part in self._parts]
        except (OSError, ValueError, RuntimeError, KeyError) as error:
            raise ImageError(f"its encoder failed ({error})") from error

    def decode(self, files: list[bytes]) -> np.ndarray:
        try:
            parts = [_like(self._parts[0], self.peer.decode(file)) for file in files]
        except (OSError, ValueError, RuntimeError) as error:
            raise ImageError(f"its decoder failed ({error})") from error
        frames, height, width, channels = self._stack_shape
        stack = np.stack(parts)
        if parts[0].ndim == 2:
            stack = np.moveaxis(stack.reshape(frames, channels, height, width), 1, -1)
        stack = stack.reshape(self._original.shape)
        if self._floor == 0 and stack.dtype == self._original.dtype:
            return stack
        limits = np.iinfo(self._original.dtype)
        return (stack.astype(np.int32) + self._floor).clip(limits.min, limits.max).astype(limits.dtype)


def _choose_row(rows: list[Peer], depth: int, stack_shape: tuple[int, ...]) -> Peer:
    _, height, width, channels = stack_shape
    if not rows:
        raise ImageError("it has no such mode")
    deep_enough = [peer for peer in rows if depth <= peer.max_depth]
    if not deep_enough:
        raise ImageError(f"it holds at most {max(peer.max_depth for peer in rows)} bits a sample")
    peer = next((peer for peer in deep_enough if channels in peer.channels), deep_enough[0])
    if max(height, width) > peer.max_side:
        raise ImageError(f"it holds at most {peer.max_side} pixels a side")
    return peer


def _like(part: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """WebP and deep AVIF return grey as RGB, and WebP leaves out an opaque alpha channel."""
    if part.ndim == 2 and decoded.size == 3 * part.size:
        return decoded[..., 1]
    if part.shape[2:] == (4,) and decoded.shape[2:] == (3,):
        return np.dstack([decoded, np.full(part.shape[:2], 255, np.uint8)])
    return decoded.reshape(part.shape)
