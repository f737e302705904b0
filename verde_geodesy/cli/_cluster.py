"""Compute on this machine or, with ``--scheduler``, on a Dask cluster."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import InputError
from ._console import stage

_SECONDS_TO_CONNECT = 10


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """Make the cluster at ``address`` Dask's default, and yield its client (None without one)."""
    if address is None:
        import dask

        with dask.config.set(scheduler="synchronous"):  # each task already runs on all cores
            yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: pip install 'verde_geodesy[distributed]'."
        ) from None
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {remedy}")
    stage(f"Connecting to {address}")
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address} cannot be reached ({error}). {remedy}") from None
    with client:
        if not client.nthreads():
            stage("The cluster has no workers yet: waiting for one")
        yield client


@contextmanager
def dask_progress(text: str) -> Iterator[None]:
    """Show a bar for whatever Dask computes on this machine meanwhile."""
    from tqdm.dask import TqdmCallback

    stage(text)
    with TqdmCallback(leave=False, disable=not sys.stderr.isatty()):
        yield
