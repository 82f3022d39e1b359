"""Writes the third-party notices: the short list that is committed, and the full texts that a package carries."""

import argparse
import difflib
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from components import ROOT, Component, NoticeError, components

LIST = ROOT / "THIRD-PARTY.md"
PROGRAMS = ("floorwatch", "floorwatch-cli")
LISTED_TARGETS = ("x86_64-unknown-linux-gnu", "x86_64-pc-windows-msvc")

LIST_OPENING = """\
# Third-party software

Floorwatch's programs hold this work of others, on Linux or on Windows. Each package and installer carries
`third-party-notices.txt`, with the versions, the copyright lines and the licence texts. GTK, WebKitGTK and the C
library are the system's own, and are in no package of ours.

`python3 packaging/notices.py list` writes this page, and `scripts/test` fails when it is out of date.
"""

TEXT_OPENING = """\
Third-party notices for Floorwatch

Floorwatch is under the Apache License, Version 2.0. It holds the work of others that is listed here, unchanged. Where
a choice of licences includes the GPL, Floorwatch takes the other.

The source code of each Rust crate, and so of everything under the Mozilla Public License, is free to all from Rust's
package registry under the name and version given. `cargo info NAME@VERSION` fetches it.
"""


def wrapped(names: Iterable[str], opening: str = "", indent: str = "") -> str:
    text = opening + ", ".join(names)
    return textwrap.fill(text, 120, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)


def short_list(found: Iterable[Component]) -> str:
    """Without versions, so that it changes only when something comes, goes or changes its licence."""
    names: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for component in found:
        names[component.kind][component.licence].add(component.name)
    sections = [LIST_OPENING]
    for kind, by_licence in sorted(names.items()):
        lines = [wrapped(sorted(by_licence[licence]), f"- **{licence}**: ", "  ") for licence in sorted(by_licence)]
        sections.append(f"## {kind}\n\n" + "\n".join(lines) + "\n")
    return "\n".join(sections)


def full_text(found: list[Component]) -> str:
    """Texts that differ only in their white space are given once."""
    texts: dict[str, tuple[str, list[str]]] = {}
    for component in found:
        for text in component.texts():
            _, users = texts.setdefault(" ".join(text.split()), (text, []))
            if component.title not in users:
                users.append(component.title)
    sections = [TEXT_OPENING]
    for kind in sorted({component.kind for component in found}):
        lines = [f"  {component.title}: {component.licence}" for component in found if component.kind == kind]
        sections.append("\n".join([kind, *lines, ""]))
    sections += [f"{'=' * 120}\n{wrapped(users)}\n{'-' * 120}\n{text}\n" for text, users in texts.values()]
    return "\n".join(sections)


def write_list(check: bool) -> None:
    found = [component for target in LISTED_TARGETS for component in components(PROGRAMS, target)]
    for component in found:
        # Fails now, and not on the day of a release, where a licence's text is lacking.
        component.texts()
    fresh = short_list(found)
    if not check:
        LIST.write_text(fresh, encoding="utf-8", newline="\n")
    elif fresh != (committed := LIST.read_text(encoding="utf-8")):
        sys.stderr.writelines(difflib.unified_diff(committed.splitlines(True), fresh.splitlines(True), n=0))
        raise NoticeError(f"{LIST.name} is out of date. Run `python3 packaging/notices.py list`, and commit it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    listing = commands.add_parser("list", help=f"write {LIST.name}")
    listing.add_argument("--check", action="store_true", help="only fail if it is out of date")
    text = commands.add_parser("text", help="write the notices for a package")
    text.add_argument("programs", nargs="+", choices=PROGRAMS)
    text.add_argument("--target", help="Rust's name for the system, if it is not this one")
    text.add_argument("--output", type=Path, required=True)
    arguments = parser.parse_args()
    try:
        if arguments.command == "list":
            write_list(arguments.check)
        else:
            notices = full_text(components(arguments.programs, arguments.target))
            arguments.output.write_text(notices, encoding="utf-8")
    except NoticeError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
