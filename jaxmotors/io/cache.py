"""The folder in which commands keep compiled programs, and surveys their tabulated legs."""

import os
from pathlib import Path


def cache_folder(name: str = "") -> Path | None:
    """A folder that may be deleted at any time, or None if there is nowhere to keep one.

    It may be read-only.
    """
    import platformdirs

    try:
        chosen = os.environ.get("JAXMOTORS_CACHE_DIR")
        root = Path(chosen).absolute() if chosen else platformdirs.user_cache_path("jaxmotors")
        if not root.is_absolute():  # With no home folder, the path begins with a bare ~.
            return None
        if not (root / name).is_dir():
            root.mkdir(parents=True, exist_ok=True, mode=0o700)
            (root / name).mkdir(exist_ok=True, mode=0o700)
    except (OSError, RuntimeError, KeyError):
        return None
    return root / name
