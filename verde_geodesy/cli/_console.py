"""What a command says: results on standard output; progress and warnings on standard error."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from .._errors import GeodesyWarning

Item = TypeVar("Item")


def printable(text: str) -> str:
    r"""Escape control characters, so that a station's name cannot steer the terminal.

    Examples
    --------
    >>> print(printable("A\x1b[2JB"))
    A\x1b[2JB
    """
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str = "", *, err: bool = False) -> None:
    """Print a line above any progress bar, whatever the terminal's encoding."""
    from tqdm import tqdm

    stream = sys.stderr if err else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with tqdm.external_write_mode(file=stream):
        click.echo(printable(text).encode(encoding, "backslashreplace").decode(encoding), err=err)


def stage(text: str) -> None:
    """Announce a step of the work."""
    say(f"{text} ...", err=True)


def progress(items: Iterable[Item], text: str, total: int | None = None) -> Iterator[Item]:
    """Yield ``items`` under a progress bar; a log file gets one line instead."""
    from tqdm import tqdm

    if not sys.stderr.isatty():
        stage(text)
    yield from tqdm(items, text, total, leave=False, disable=None)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each distinct warning once, as one line without a source location."""
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        text = " ".join(str(message).split())
        if text not in seen:
            seen.add(text)
            say(f"Warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeodesyWarning)
        warnings.showwarning = show
        yield


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if numba has to compile one of our loops because its cache lacks it."""
    from numba.core import event

    package = __name__.partition(".")[0]

    class Notice(event.Listener):
        said = False

        def on_start(self, event: Any) -> None:
            if not self.said and event.data["dispatcher"].py_func.__module__.startswith(package):
                self.said = True
                stage("Compiling the numerical kernels (first run only; they are then cached)")

        def on_end(self, event: Any) -> None:
            """Nothing to add."""

    with event.install_listener("numba:compile", Notice()):
        yield
