"""A window that shows frames, and what its keys and the mouse do.

Closing it leaves the rest of pygame, and other windows, alone.
"""

import os
import sys
from dataclasses import replace

import numpy as np
import pygame

from ..support.errors import MissingExtraError
from .scene import SHEETS, Look

HELP = "V: view.  Space: pause.  City: drag to turn, wheel to zoom, G: layer, Tab: next link."
VIEW_KEY, PAUSE_KEY, SHEET_KEY = pygame.K_v, pygame.K_SPACE, pygame.K_g


def has_display() -> bool:
    """Return whether a window could be opened."""
    named = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, named))


class Window:
    """A resizable window. Its close button and Escape close it.

    Attributes:
        events: The key presses and clicks that came while the last frame was shown.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        if not hasattr(pygame, "Window"):
            raise MissingExtraError(
                "a window needs pygame-ce, but the pygame package has overwritten it. Run"
                " `pip uninstall -y pygame` and then `pip install --force-reinstall pygame-ce`"
            )
        try:
            pygame.display.init()
            fit = min(1.0, *(0.92 * np.divide(pygame.display.get_desktop_sizes()[0], size)))
            first_size = int(size[0] * fit), int(size[1] * fit)
            self._window = pygame.Window("ckm-env", first_size, resizable=True)
        except pygame.error as error:
            raise OSError(f"no window can be opened ({error}); record the flight instead") from None
        self._clock, self._size = pygame.time.Clock(), size
        self._shown = pygame.Rect((0, 0), size)
        self.is_open = True
        self.events: list[pygame.event.Event] = []

    @property
    def is_visible(self) -> bool:
        """Whether a person can see the window, and so could close it."""
        return self.is_open and pygame.display.get_driver() not in ("dummy", "offscreen")

    def show(self, frame: np.ndarray, fps: float) -> None:
        """Draw a frame, handle events, and wait until the next frame is due."""
        self._handle_events()
        if not self.is_open:
            return
        screen = self._window.get_surface()
        image = pygame.image.frombuffer(frame.data, self._size, "RGB")
        self._shown = image.get_rect().fit(screen.get_rect())
        if self._shown.size != self._size:
            image = pygame.transform.smoothscale(image, self._shown.size)
        screen.fill("white")
        screen.blit(image, self._shown)
        self._window.flip()
        self._clock.tick(fps)

    def frame_pixel(self, pixel: tuple[int, int]) -> tuple[int, int]:
        """Return the pixel of the frame that lies under a pixel of the window."""
        x, y = np.subtract(pixel, self._shown.topleft) * self._size[0] / max(self._shown.width, 1)
        return int(x), int(y)

    def close(self) -> None:
        """Close the window; doing so twice is harmless."""
        if self.is_open and pygame.display.get_init():
            self._window.destroy()
        self.is_open = False

    def _handle_events(self) -> None:
        self.events = []
        if not pygame.display.get_init():  # Somebody else shut pygame down.
            self.is_open = False
            return
        for event in pygame.event.get():
            owner = getattr(event, "window", None)
            if owner is not None and owner is not self._window:
                if event.type == pygame.WINDOWCLOSE:
                    pygame.event.post(event)  # It is another env's.
            elif event.type in (pygame.QUIT, pygame.WINDOWCLOSE) or (
                event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
            ):
                self.close()
            else:
                self.events.append(event)


def look_after(event: pygame.event.Event, look: Look, view: str, num_links: int) -> Look:
    """Return the city view's settings after an event."""
    if view == "city" and event.type == pygame.MOUSEMOTION and event.buttons[0]:
        return replace(look, camera=look.camera.dragged(*event.rel))
    if view == "city" and event.type == pygame.MOUSEWHEEL:
        return replace(look, camera=look.camera.zoomed(event.y))
    if is_press(event, SHEET_KEY):
        return replace(look, sheet=SHEETS[(SHEETS.index(look.sheet) + 1) % len(SHEETS)])
    return replace(look, chosen=chosen_after(event, look.chosen, num_links))


def chosen_after(event: pygame.event.Event, chosen: int, count: int) -> int:
    """Return the chosen UAV or link after an event: Tab takes the next, and a digit names one."""
    if is_press(event, pygame.K_TAB):
        return (chosen + 1) % count
    return next((k for k in range(min(count, 9)) if is_press(event, pygame.K_1 + k)), chosen)


def is_press(event: pygame.event.Event, key: int) -> bool:
    """Return whether an event is the press of this key."""
    return event.type == pygame.KEYDOWN and event.key == key
