"""What keys, drags and the wheel do to the picture in a window."""

from dataclasses import replace

import pygame

from .scene import SHEETS, Look

HELP = "V: view.  Space: pause.  In the city: drag turns, wheel zooms, G: sheet, Tab: whose."
VIEW_KEY, PAUSE_KEY, SHEET_KEY = pygame.K_v, pygame.K_SPACE, pygame.K_g


def look_after(event: pygame.event.Event, look: Look, view: str, num_uavs: int) -> Look:
    """Return how the city is looked at after an event."""
    if view == "city" and event.type == pygame.MOUSEMOTION and event.buttons[0]:
        return replace(look, camera=look.camera.dragged(*event.rel))
    if view == "city" and event.type == pygame.MOUSEWHEEL:
        return replace(look, camera=look.camera.zoomed(event.y))
    if is_press(event, SHEET_KEY):
        return replace(look, sheet=SHEETS[(SHEETS.index(look.sheet) + 1) % len(SHEETS)])
    return replace(look, chosen=chosen_after(event, look.chosen, num_uavs))


def chosen_after(event: pygame.event.Event, chosen: int, num_uavs: int) -> int:
    """Return which UAV is chosen after an event: Tab takes the next, and a digit names one."""
    if is_press(event, pygame.K_TAB):
        return (chosen + 1) % num_uavs
    return next((k for k in range(min(num_uavs, 9)) if is_press(event, pygame.K_1 + k)), chosen)


def is_press(event: pygame.event.Event, key: int) -> bool:
    """Return whether an event is the press of this key."""
    return event.type == pygame.KEYDOWN and event.key == key
