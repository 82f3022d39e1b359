"""Private certificate authorities, made by OpenSSL."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from .ports import HOST


@dataclass(frozen=True)
class Pair:
    cert: Path
    key: Path


class Authority:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._own = self._make(name, 30)
        self.cert = self._own.cert

    def issue(self, name: str, address: str = HOST, days: int = 10) -> Pair:
        """For a server at `address`, or for a client."""
        signer = ["-CA", str(self._own.cert), "-CAkey", str(self._own.key)]
        uses = ["-addext", f"subjectAltName=IP:{address}", "-addext", "basicConstraints=CA:FALSE"]
        return self._make(name, days, *signer, *uses)

    def _make(self, name: str, days: int, *more: str) -> Pair:
        pair = Pair(self._folder / f"{name}.crt", self._folder / f"{name}.key")
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc", "-keyout", str(pair.key)]
        certificate = ["-x509", "-subj", f"/CN={name}", "-days", str(days), "-out", str(pair.cert)]
        subprocess.run(["openssl", "req", *key, *certificate, *more], check=True, capture_output=True)
        return pair
