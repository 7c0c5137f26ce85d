"""Bearer tokens. Only their digests are kept, so that no log or error can show one."""

import codecs
import hashlib
import hmac
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from chainplace_server.access.files import read_small_file
from chainplace_server.settings import StartError

# A token is what gRPC metadata can carry: printable ASCII.
_LINE = re.compile(r"(?:(?P<name>[\w.@/-]+):\s+)?(?P<token>[!-~]+(?<!:))")


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    may_write: bool
    digest: bytes = field(repr=False)


def digest_of(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def find_token(tokens: Sequence[Token], digest: bytes) -> Token | None:
    """Takes the same time whichever token matches, and however nearly."""
    found = None
    for token in tokens:
        if hmac.compare_digest(token.digest, digest):
            found = token
    return found


def read_tokens(write_file: Path | None, read_file: Path | None) -> tuple[Token, ...]:
    writers = _read("--token-file", write_file, may_write=True) if write_file else []
    readers = _read("--read-token-file", read_file, may_write=False) if read_file else []
    for reader in readers:
        if writer := find_token(writers, reader.digest):
            raise StartError(
                f"the read token {reader.name} is also the write token {writer.name}; "
                "give readers a token of their own"
            )
    return (*writers, *readers)


def _read(flag: str, path: Path, *, may_write: bool) -> list[Token]:
    content = read_small_file(flag, path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    tokens = []
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if not line or line.startswith("#"):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            raise StartError(
                f"{flag}: {path}, line {number}: expected TOKEN or NAME: TOKEN, "
                "where the token is printable ASCII with no spaces"
            )
        name = match["name"] or f"{path.name}:{number}"
        tokens.append(Token(name, may_write, digest_of(match["token"])))
    if not tokens:
        raise StartError(f"{flag}: {path} is empty; put at least one token in it")
    return tokens
