"""Writing frames to a GIF, an MP4, a PNG or a PDF."""

import errno
from collections import deque
from collections.abc import Iterable
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from ..storage.writing import atomic
from ..support.errors import check_choice, require
from .figure import ShownFigure, write_figure

FORMATS = (".gif", ".mp4", ".png", ".pdf")
PAGE_WIDTH_IN = 7.13  # Both columns of an IEEE page.
LAST_FRAME_MS = 2000
# In a GIF: the transparent colour, and the mode that keeps the previous frame.
CLEAR, KEEP = 255, 1


def check_recording(path: Path) -> str:
    """Return the format that a file name asks for, if it can be written."""
    suffix = check_choice("recording format", path.suffix.lower(), FORMATS)
    if suffix == ".mp4":
        require("imageio_ffmpeg", "video")
    return suffix


def record(frames: Iterable[np.ndarray], path: Path | str, fps: float) -> None:
    """Write all frames to a GIF or an MP4, or the last one to a PNG or a PDF."""
    suffix = check_recording(path := Path(path))
    with atomic(path) as scratch:
        if suffix == ".png":
            Image.fromarray(deque(frames, maxlen=1)[0]).save(scratch)
        elif suffix == ".pdf":
            _write_pdf(deque(frames, maxlen=1)[0], scratch)
        elif suffix == ".gif":
            _write_gif(frames, scratch, fps)
        else:
            _write_mp4(frames, scratch, fps)


def _write_pdf(frame: np.ndarray, path: Path) -> None:
    """Write a frame with its own pixels. Pillow's writer would compress it as a JPEG."""
    height, width = frame.shape[:2]
    figure = ShownFigure((PAGE_WIDTH_IN, PAGE_WIDTH_IN * height / width))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(frame, interpolation="none")
    axes.set_axis_off()
    write_figure(figure, path)


def _write_gif(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    """Write only the changes of each frame. Pillow's writer would keep all frames in memory."""
    shown = None
    with path.open("wb") as file:
        ended: Iterable[Any] = chain(frames, [None])
        for frame, following in pairwise(ended):
            if shown is None:
                blank = _indexed(np.zeros(frame.shape[:2], np.uint8), [])
                file.writelines(
                    GifImagePlugin.getheader(blank, info={"loop": 0, "optimize": False})[0]
                )
                changed = np.ones(frame.shape[:2], bool)
            else:
                red, green, blue = np.moveaxis(frame != shown, 2, 0)
                changed = red | green | blue
            rows, columns = (np.flatnonzero(changed.any(axis)).tolist() or [0] for axis in (1, 0))
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            patch = _patch(frame[box], changed[box])
            duration_ms = LAST_FRAME_MS if following is None else round(1000 / fps)
            options: dict[str, Any] = {
                "duration": duration_ms,
                "disposal": KEEP,
                "transparency": CLEAR,
                "include_color_table": True,
            }
            file.writelines(GifImagePlugin.getdata(patch, (columns[0], rows[0]), **options))
            shown = frame.copy()
        file.write(b";")


def _patch(colours: np.ndarray, changed: np.ndarray) -> Image.Image:
    """Return the changed pixels with a palette of their own, since new colours may appear."""
    indices = np.full(changed.shape, CLEAR, np.uint8)
    if not changed.any():
        return _indexed(indices, [])
    pixels = Image.fromarray(colours[changed][None])
    pixels = pixels.quantize(CLEAR, Image.Quantize.MAXCOVERAGE, kmeans=1)
    indices[changed] = np.asarray(pixels)[0]
    return _indexed(indices, pixels.getpalette() or [])


def _indexed(indices: np.ndarray, palette: list[int]) -> Image.Image:
    image = Image.fromarray(indices)
    image.putpalette([*palette, *[0] * 768][:768])
    return image


def _write_mp4(frames: Iterable[np.ndarray], path: Path, fps: float) -> None:
    """FFmpeg's own failure raises no error here, so the file is read again to check it."""
    ffmpeg, writer, count = require("imageio_ffmpeg", "video"), None, 0
    try:
        for frame in frames:
            if writer is None:
                writer = ffmpeg.write_frames(str(path), frame.shape[1::-1], fps=fps, quality=8)
                writer.send(None)
            count += 1
            try:
                writer.send(frame)
            except OSError:  # FFmpeg has stopped.
                break
    finally:
        if writer is not None:
            writer.close()
    if _count_frames(ffmpeg, path) != count:
        raise OSError(errno.EIO, "FFmpeg could not write the whole video, and the disk may be full")


def _count_frames(ffmpeg: Any, path: Path) -> int | None:
    """Return None for a damaged file. The library's own count would read the user's terminal."""
    try:
        frames = ffmpeg.read_frames(str(path))
        next(frames)  # The first item describes the video.
        return sum(1 for _ in frames)
    except (OSError, RuntimeError):
        return None
