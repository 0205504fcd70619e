"""Writing frames to a GIF, an MP4 or a PNG."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from ..storage.writing import atomic
from ..support.errors import check_choice, require

FORMATS = (".gif", ".mp4", ".png")
LAST_FRAME_MS = 2000


def check_recording(path: Path) -> str:
    """Return the format that a file name asks for, if it can be written."""
    suffix = check_choice("recording format", path.suffix.lower(), FORMATS)
    if suffix == ".mp4":
        require("imageio_ffmpeg", "video")
    return suffix


def record(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    """Write all frames to a GIF or an MP4, or the last one to a PNG."""
    suffix = check_recording(path)
    with atomic(path) as scratch:
        if suffix == ".png":
            Image.fromarray(deque(frames, maxlen=1)[0]).save(scratch)
        elif suffix == ".gif":
            _write_gif(frames, scratch, fps)
        else:
            _write_mp4(frames, scratch, fps)


def _write_gif(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    images: list[Image.Image] = []
    for frame in frames:  # With one palette, the file stores only what changes.
        image = Image.fromarray(frame)
        palette = images[0] if images else image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    durations_ms = [round(1000 / fps)] * (len(images) - 1) + [LAST_FRAME_MS]
    images[0].save(path, save_all=True, append_images=images[1:], duration=durations_ms, loop=0)


def _write_mp4(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    writer = None
    try:
        for frame in frames:
            if writer is None:
                size = frame.shape[1::-1]
                writer = require("imageio_ffmpeg", "video").write_frames(
                    str(path), size, fps=fps, quality=8
                )
                writer.send(None)
            writer.send(frame)
    finally:
        if writer is not None:
            writer.close()
