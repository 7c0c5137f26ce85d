"""Makes certificates at test time, with the openssl command."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import grpc


def curve(name):
    return ("ec", "-pkeyopt", f"ec_paramgen_curve:{name}")


P256 = curve("prime256v1")


@dataclass(frozen=True)
class Identity:
    cert: Path
    key: Path


class Authority:
    """A certificate authority whose files are in `folder`. `cert` is its own certificate."""

    def __init__(self, folder, name="authority"):
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._own = self._make(name)
        self.cert = self._own.cert

    def issue(self, name, kind=P256):
        """A certificate with this common name, fit for a client or for a server on loopback."""
        return self._make(
            name,
            *("-CA", self._own.cert, "-CAkey", self._own.key),
            *("-addext", "basicConstraints=critical,CA:FALSE"),
            *("-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"),
            kind=kind,
        )

    def credentials(self, client=None):
        """Channel credentials that trust this authority, and show `client` if it is given."""
        shown = (client.key.read_bytes(), client.cert.read_bytes()) if client else ()
        return grpc.ssl_channel_credentials(self.cert.read_bytes(), *shown)

    def _make(self, name, *options, kind=P256):
        identity = Identity(self._folder / f"{name}.crt", self._folder / f"{name}.key")
        command = ["openssl", "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
        command += ["-newkey", *kind]
        command += ["-out", identity.cert, "-keyout", identity.key, *options]
        subprocess.run(command, check=True, capture_output=True)
        return identity
