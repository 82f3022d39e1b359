"""The real desktop app, on a display of its own, driven by WebDriver."""

from .desktop import Desktop
from .window import Window

__all__ = ["Desktop", "Window"]
