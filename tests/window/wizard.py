"""The moves that every way through the wizard shares."""

from collections.abc import Callable
from pathlib import Path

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
    window.press("Import a file")
    window.choose_file("Import a list", file)
    window.wait_for(f"Import {file.name}", "dialog")


def paste(window: Window, text: str) -> None:
    """Through the real clipboard, with no field in focus."""
    source = """
        window.before = document.activeElement;
        window.box = document.body.appendChild(document.createElement('textarea'));
        box.value = arguments[0];
        box.oncopy = () => setTimeout(() => (box.remove(), before.focus()));
        box.focus();
        box.select();
    """
    window.script(source, text)
    window.xdotool("key", "ctrl+c")
    wait_until(lambda: window.count("textarea") == 0, "the copy")
    window.xdotool("key", "ctrl+v")


def live(window: Window) -> list[str]:
    """The good values on Verify, with their units."""
    return window.texts('[aria-label="Live values"] [data-good="true"]')


def save(window: Window, name: str) -> None:
    """From the last step to the new machine's own screen."""
    window.fill("Name", name)
    window.press("Save and start polling")
    window.press(f"Open {name}")
    window.wait_for("1 of 1 up", "footer")
