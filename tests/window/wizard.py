"""The moves that every way through the wizard shares."""

from collections.abc import Callable
from pathlib import Path

from .window import Window


def first_start(launch: Callable[..., Window], folder: Path) -> Window:
    window = launch("--dir", folder)
    window.press("Set up this PC")
    window.fill("Site", "ohio")
    window.keys("Enter")
    window.wait_for("Where is the machine?")
    return window


def step(window: Window, name: str) -> None:
    window.press(name, '[aria-label="Steps"]')


def import_file(window: Window, file: Path) -> None:
    window.press("Import a file")
    window.choose_file("Import a list", file)
    window.wait_for(f"Import {file.name}", "dialog")


def live(window: Window) -> list[str]:
    """The good values on Verify, with their units."""
    return window.texts('[aria-label="Live values"] [data-good="true"]')


def save(window: Window, name: str) -> None:
    """From the last step to the new machine's own screen."""
    window.fill("Name", name)
    window.press("Save and start polling")
    window.press(f"Open {name}")
    window.wait_for("1 of 1 up", "footer")
