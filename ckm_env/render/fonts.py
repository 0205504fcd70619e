"""Finding an installed font for names in scripts that our own font lacks."""

from contextlib import suppress
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def font_for(text: str, bold: bool = False) -> Path:
    """Return the font that has most of a text's characters; Matplotlib's own, if that has all."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    best, wanted = Path(matplotlib.get_data_path(), "fonts", "ttf", name), set(text) - set(" \n")
    if text.isascii() or not (fewest := _lacking(best, wanted)):
        return best
    for path in sorted(map(Path, font_manager.findSystemFonts()), key=_plainest_first):
        if (lacking := _lacking(path, wanted)) < fewest:
            best, fewest = path, lacking
        if not fewest:
            break
    return best


def _lacking(path: Path, characters: set[str]) -> int:
    with suppress(OSError, RuntimeError):  # A font that cannot be read has no characters.
        font = FT2Font(str(path))
        if font.scalable and "lastresort" not in path.name.lower():  # That one draws only boxes.
            return sum(not font.get_char_index(ord(character)) for character in characters)
    return len(characters)


def _plainest_first(path: Path) -> tuple[bool, bool, str]:
    name = path.name.lower()
    return "sans" not in name, "regular" not in name, name
