"""Find a real data file: in the user's own copy, in the cache, or by downloading it."""

import hashlib
import os
from pathlib import Path

from .._errors import InputError
from .._files import as_path, read_bytes
from ._registry import REGISTRY

SERVER = "https://raw.githubusercontent.com"
_VARIABLE = "VERDE_GEODESY_DATA"


def locate(name: str) -> Path:
    """Return the path of a registered file whose checksum is right."""
    origin = REGISTRY[name]
    url = f"{SERVER}/{origin.repository}/{origin.commit}/{origin.path}"
    if folder := os.environ.get(_VARIABLE):
        return _local(as_path(folder) / name, origin.sha256, url)
    import pooch

    cached = Path(pooch.os_cache("verde_geodesy")) / name
    try:
        return Path(pooch.retrieve(url, f"sha256:{origin.sha256}", cached.name, cached.parent))
    except ValueError:
        raise InputError(
            f"The download of {url} does not have the expected checksum, and was discarded. A "
            "proxy may have changed it: try again, or from another network."
        ) from None
    except OSError as error:
        raise InputError(
            f"{url} could not be downloaded to {cached.parent} ({type(error).__name__}). If this "
            f"machine is offline, download it elsewhere, save it as FOLDER/{name} and set "
            f"{_VARIABLE}=FOLDER. The make_* data sets need no network."
        ) from error


def _local(path: Path, sha256: str, url: str) -> Path:
    """Return the user's copy of a file, which may have been compressed with xz since."""
    if path.is_file():
        content = path.read_bytes()
    elif (packed := path.with_name(f"{path.name}.xz")).is_file():
        path, content = packed, read_bytes(packed)
    else:
        raise InputError(
            f"{path} does not exist. Save {url} under that name, or unset {_VARIABLE} to have it "
            "downloaded."
        )
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"{path} does not have the expected checksum. Replace it with {url}.")
    return path
