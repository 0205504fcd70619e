"""Writing frames to a GIF, an MP4 or a PNG."""

from collections import deque
from collections.abc import Iterable
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from ..storage.writing import atomic
from ..support.errors import check_choice, require

FORMATS = (".gif", ".mp4", ".png")
LAST_FRAME_MS = 2000
CLEAR, KEEP = 255, 1  # In a GIF: the colour that lets the last frame show, and that it stays.


def check_recording(path: Path) -> str:
    """Return the format that a file name asks for, if it can be written."""
    suffix = check_choice("recording format", path.suffix.lower(), FORMATS)
    if suffix == ".mp4":
        require("imageio_ffmpeg", "video")
    return suffix


def record(frames: Iterable[np.ndarray], path: Path | str, fps: float) -> None:
    """Write all frames to a GIF or an MP4, or the last one to a PNG."""
    suffix = check_recording(path := Path(path))
    with atomic(path) as scratch:
        if suffix == ".png":
            Image.fromarray(deque(frames, maxlen=1)[0]).save(scratch)
        elif suffix == ".gif":
            _write_gif(frames, scratch, fps)
        else:
            _write_mp4(frames, scratch, fps)


def _write_gif(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    """Write frame by frame, and of each only what has changed; Pillow's own way keeps them all."""
    palette, shown = None, None
    with path.open("wb") as file:
        ended: Iterable[Any] = chain(frames, [None])
        for frame, following in pairwise(ended):
            image = Image.fromarray(frame)
            if palette is None:
                palette = image.quantize(CLEAR, Image.Quantize.MAXCOVERAGE, kmeans=1)
                colours = palette.copy()
                colours.putpalette([*(palette.getpalette() or ()), *[0] * 768][:768])
                file.writelines(
                    GifImagePlugin.getheader(colours, info={"loop": 0, "optimize": False})[0]
                )
            now = np.asarray(image.quantize(palette=palette, dither=Image.Dither.NONE))
            changed = np.ones(now.shape, bool) if shown is None else now != shown
            rows, columns = (np.flatnonzero(changed.any(axis)).tolist() or [0] for axis in (1, 0))
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            patch = Image.fromarray(np.where(changed[box], now[box], np.uint8(CLEAR)))
            duration_ms = LAST_FRAME_MS if following is None else round(1000 / fps)
            options: dict[str, Any] = {
                "duration": duration_ms,
                "disposal": KEEP,
                "transparency": CLEAR,
            }
            file.writelines(GifImagePlugin.getdata(patch, (columns[0], rows[0]), **options))
            shown = now
        file.write(b";")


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
