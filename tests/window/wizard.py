"""The moves that every way through the wizard shares."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from subprocess import CalledProcessError

from rig import wait_until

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
    """Through the system's own file chooser."""
    window.press("Import a file")
    chooser = ("--onlyvisible", "--name", "^Import a list")
    window.xdotool("search", "--sync", *chooser, "windowfocus", "--sync")
    window.xdotool("key", "ctrl+l")

    def has_closed() -> bool:
        try:
            window.xdotool("search", *chooser)
        except CalledProcessError:
            return True
        return False

    def choose() -> bool:
        # The chooser's own completion can garble the path, and it ignores Return until it has looked the file up.
        window.xdotool("key", "ctrl+a", "type", str(file))
        window.xdotool("sleep", "0.3", "key", "Return")
        with suppress(AssertionError):
            return wait_until(has_closed, "the chooser to close", timeout=3)
        return False

    wait_until(choose, "the chooser to take the file")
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
