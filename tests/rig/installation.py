"""Packages that the real dpkg installs into a folder, for an ordinary user who cannot see the checkout."""

import os
import pwd
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from .gateway import ROOT, program

# For dpkg's own tools, and without whatever the checkout has added.
PATH = "/usr/sbin:/usr/bin:/sbin:/bin"


def output_of(*command: str | Path, code: int = 0) -> str:
    """Standard error too."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600)
    assert done.returncode == code, f"exit code {done.returncode} from {command}:\n{done.stdout}"
    return done.stdout


def next_version(package: Path, folder: Path) -> Path:
    """The same files and scripts, as a package that dpkg takes for an upgrade."""
    tree, newer = folder / "newer", folder / "newer.deb"
    output_of("dpkg-deb", "--raw-extract", package, tree)
    output_of("sed", "-i", "/^Version:/ s/$/+1/", tree / "DEBIAN/control")
    output_of("dpkg-deb", "--root-owner-group", "-Znone", "--build", tree, newer)
    shutil.rmtree(tree)
    return newer


def _this_machine() -> str:
    """As one package that provides all that is installed, so that dpkg really checks `Depends`."""
    listed = output_of("dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Version}\n")
    installed = (line.split()[1:] for line in listed.splitlines() if line.startswith("installed "))
    provides = ", ".join(f"{name} (= {version})" for name, version in installed if not name.startswith("floorwatch"))
    about = "Version: 1\nArchitecture: all\nMaintainer: none\nDescription: the machine under the tests"
    return f"Package: machine\nStatus: install ok installed\n{about}\nProvides: {provides}\n"


class Installation:
    """`root` stands in for `/`. dpkg only believes that it is root, so no package's script can change the machine."""

    def __init__(self) -> None:
        # pytest's folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="floorwatch-installed-", dir="/tmp"))
        self.root = self._folder / "root"
        self.home = self.root / "home/operator"
        self._user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        for folder in ("etc", "home/operator", "var/lib/dpkg/info", "var/lib/dpkg/updates"):
            (self.root / folder).mkdir(parents=True)
        for name in ("passwd", "group"):
            shutil.copy(f"/usr/share/base-passwd/{name}.master", self.root / "etc" / name)
        (self.root / "var/lib/dpkg/status").write_text(_this_machine())
        (self.root / "var/lib/dpkg/info/machine.list").touch()
        (self._folder / "owners").touch()
        self.hand_over(self._folder)

    def hand_over(self, folder: Path) -> None:
        """Makes what the test wrote the user's own."""
        if self._user:
            output_of("chown", "-R", f"{self._user.pw_uid}:{self._user.pw_gid}", folder)

    def as_user(self, *command: str | Path) -> list[str | Path]:
        """The command keeps its process id."""
        if self._user:
            enter, leave = "", f"--reuid={self._user.pw_uid} --regid={self._user.pw_gid} --clear-groups"
        else:
            enter, leave = "--map-current-user --keep-caps", "--inh-caps=-all --ambient-caps=-all"
        hide = "".join(f"mount -t tmpfs hidden {shlex.quote(str(folder))} && " for folder in (program().parent, ROOT))
        script = f'cd / && {hide}exec setpriv {leave} "$@"'
        return ["unshare", "--mount", *enter.split(), "sh", "-c", script, "sh", *self._environment(), *command]

    def launcher(self, name: str) -> Path:
        """One file that runs an installed program as the user."""
        file = self._folder / name
        command = shlex.join(str(word) for word in self.as_user(self.root / "usr/bin" / name))
        file.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        file.chmod(0o755)
        return file

    def as_root(self, *command: str | Path, code: int = 0) -> str:
        owners = self._folder / "owners"
        # In a user namespace, fakeroot must not try the real chown.
        fakeroot: list[str | Path] = ["env", "FAKEROOTDONTTRYCHOWN=1", "fakeroot", "-i", owners, "-s", owners, "--"]
        return output_of(*self.as_user(*fakeroot, *command), code=code)

    def dpkg(self, *arguments: str | Path, code: int = 0) -> str:
        apart = [f"--root={self.root}", f"--log={self._folder / 'dpkg.log'}", "--force-script-chrootless"]
        # A container's settings may leave documents out.
        return self.as_root("dpkg", *apart, "--path-include=*", "--force-unsafe-io", *arguments, code=code)

    def install(self, package: Path, code: int = 0) -> str:
        readable = Path(shutil.copy(package, self._folder))
        readable.chmod(0o644)
        try:
            return self.dpkg("--install", readable, code=code)
        finally:
            readable.unlink()

    def close(self) -> None:
        shutil.rmtree(self._folder)

    def _environment(self) -> list[str]:
        return ["env", f"HOME={self.home}", f"PATH={PATH}", "TMPDIR=/tmp", "LC_ALL=C.UTF-8"]
