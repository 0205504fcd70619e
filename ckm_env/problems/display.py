"""What the displays of placements and of missions share: the view, and the window."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..forms.interface import RENDER_FPS, VIEWS

if TYPE_CHECKING:
    from ..render.scene import Look
    from ..render.window import Window


class WindowedDisplay(ABC):
    """Shows its frames in a window. A copy keeps the trails and drops the window.

    Attributes:
        title: The heading, in place of the scenario's name.
        view: ``"maps"`` or ``"city"``.
        look: The city view's camera and sheet, as a ``ckm_env.render.Look``; None is the default.
    """

    def __init__(self, mode: str, view: str) -> None:
        self.mode, self.title, self.view = mode, "", view
        self.look: Look | None = None
        self.window: Window | None = None
        self._renderers: dict[str, Any] = {}  # By view.

    @property
    @abstractmethod
    def renderer(self) -> Any:
        """The renderer of the first env's scenario."""

    @property
    def num_choices(self) -> int:
        """The number of links that a viewer can choose from."""
        return 1

    @abstractmethod
    def frame(self, env: int = 0, hint: str = "") -> np.ndarray:
        """Return one env's picture, (H, W, 3)."""

    def show(self) -> None:
        """Draw the first env in the window, unless that is closed. While paused, do not return."""
        from ..render.scene import Look
        from ..render.window import HELP, PAUSE_KEY, VIEW_KEY, Window, is_press, look_after

        if self.window is None:
            self.window = Window(self.renderer.size)
        paused, events = False, []
        while self.window.is_open:
            hint = f"Paused.  {HELP}" if paused else HELP
            self.window.show(self.frame(hint=hint), RENDER_FPS)
            for event in self.window.events:
                self.look = look_after(event, self.look or Look(), self.view, self.num_choices)
                if is_press(event, PAUSE_KEY):
                    paused = not paused
                if is_press(event, VIEW_KEY):
                    self.view = VIEWS[1 - VIEWS.index(self.view)]
            events += self.window.events
            if not paused:
                break
        self.window.events = events

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.window is not None:
            self.window.close()
        self.window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"window": None, "_renderers": {}}
