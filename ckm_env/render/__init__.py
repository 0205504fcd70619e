"""Drawing with pygame. Nothing here is imported until a picture is asked for."""

import contextlib
import io

# pygame greets on standard output, which belongs to results.
with contextlib.redirect_stdout(io.StringIO()):
    import pygame

__all__ = ["pygame"]
