"""The page's two passwords, and the brake on guessing them."""

from __future__ import annotations

import base64
import hashlib
import hmac
import logging
import time
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from gravloop.errors import InputError

FREE_GUESSES = 5
LONGEST_WAIT_S = 60.0
_FORGOTTEN_AFTER_S = 900.0
_MOST_ADDRESSES = 10_000
log = logging.getLogger(__name__)


class Visitor(NamedTuple):
    may_edit: bool
    name: str = ""
    """The user name that came with the password. Nothing checks it."""


class _Guesses(NamedTuple):
    """The wrong passwords from one address."""

    number: int = 0
    last_s: float = 0.0
    digests: tuple[bytes, ...] = ()
    """Of the latest few."""


class Passwords:
    def __init__(
        self, reader: str | None, editor: str | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._reader, self._editor = (_digest(each) if each else b"" for each in (reader, editor))
        if self._reader and self._reader == self._editor:
            raise InputError("The read-only password and the editor's are the same. Change one of them.")
        self._clock = clock
        self._guesses: dict[str, _Guesses] = {}

    @property
    def required(self) -> bool:
        return bool(self._reader or self._editor)

    @property
    def has_editor(self) -> bool:
        return bool(self._editor)

    def wait_s(self, address: str) -> float:
        """Return how long an address must wait before another password from it is checked."""
        guesses = self._guesses_from(address)
        if guesses.number < FREE_GUESSES:
            return 0.0
        pause_s = min(2.0 ** min(guesses.number - FREE_GUESSES + 1, 10), LONGEST_WAIT_S)
        return max(guesses.last_s + pause_s - self._clock(), 0.0)

    def check(self, authorization: str, address: str) -> Visitor | None:
        """Return who an Authorization header stands for. Count and log a wrong password."""
        name, password = _credentials(authorization)
        if not password:
            return None
        digest = _digest(password)
        is_reader, is_editor = (hmac.compare_digest(digest, each) for each in (self._reader, self._editor))
        if is_reader or is_editor:
            return Visitor(is_editor, name)
        guesses = self._guesses_from(address)
        if digest not in guesses.digests:  # a script that repeats an outdated password is not guessing
            self._guesses.pop(address, None)
            latest = (digest, *guesses.digests[:FREE_GUESSES])
            self._guesses[address] = _Guesses(guesses.number + 1, self._clock(), latest)
            if len(self._guesses) > _MOST_ADDRESSES:
                del self._guesses[next(iter(self._guesses))]
            log.warning(
                "A wrong password for the page came from %s (%d in all).", address, guesses.number + 1
            )
        return None

    def _guesses_from(self, address: str) -> _Guesses:
        guesses = self._guesses.get(address, _Guesses())
        return guesses if self._clock() - guesses.last_s < _FORGOTTEN_AFTER_S else _Guesses()


def _credentials(authorization: str) -> tuple[str, str]:
    scheme, _, token = authorization.partition(" ")
    try:
        pair = base64.b64decode(token.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        pair = b""
    try:
        text = pair.decode()
    except UnicodeDecodeError:
        text = pair.decode("latin-1")  # as some libraries send it
    name, _, password = text.partition(":")
    return name, password


def _digest(password: str) -> bytes:
    """Hash a password, so that the time of a comparison does not tell its length."""
    return hashlib.sha256(unicodedata.normalize("NFC", password).encode(errors="surrogateescape")).digest()
