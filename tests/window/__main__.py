"""Screenshots of the real window. From tests/: python -m window OUT fleet 'machine?name=chiller-1' press:Link"""

import argparse
import os
import re
import tempfile
import time
from contextlib import closing
from pathlib import Path

from . import Desktop, Window

STEPS = "an address such as `buffer`, `press:NAME`, `click:SELECTOR`, `fill:LABEL=TEXT`, `key:NAME` or `wait:SECONDS`"


def take(window: Window, step: str) -> None:
    kind, _, rest = step.partition(":")
    if kind == "press":
        window.press(rest)
    elif kind == "click":
        window.click(rest)
    elif kind == "fill":
        label, _, text = rest.partition("=")
        window.fill(label, text)
    elif kind == "key":
        window.keys(rest)
    elif kind == "wait":
        time.sleep(float(rest))
    else:
        window.go(step)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m window", description=__doc__)
    parser.add_argument("out", type=Path, help="the folder for the pictures")
    parser.add_argument("steps", nargs="+", help=f"{STEPS}. A picture follows each, unless it ends in a comma")
    parser.add_argument("--look", action="append", help="such as 1920x1080-dark; may be repeated [1024x768-light]")
    parser.add_argument("--dir", type=Path, help="a data folder to show in place of the demo")
    args = parser.parse_args()
    # WebDriver takes screenshots only through the renderer that the app turns off.
    os.environ["WEBKIT_DISABLE_DMABUF_RENDERER"] = "0"
    args.out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home,
        closing(Desktop(Path(home))) as desktop,
        closing(Window(desktop, Path(home), *(["--dir", args.dir] if args.dir else ["--demo"]))) as window,
    ):
        for number, step in enumerate(args.steps, 1):
            take(window, step.removesuffix(","))
            for look in [] if step.endswith(",") else args.look or ["1024x768-light"]:
                width, height, theme = re.split("[x-]", look)
                window.resize(int(width), int(height))
                window.set_theme(theme)
                time.sleep(0.6)
                path = args.out / f"{number:02}-{re.sub('[^a-z0-9]+', '-', step.lower())}-{look}.png"
                window.screenshot(path)
                print(path)
        for fault in window.faults():
            print("error in the page:", fault)


if __name__ == "__main__":
    main()
