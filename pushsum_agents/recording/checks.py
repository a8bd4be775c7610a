"""What can be known to fail before a recording or a report starts."""

import os
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from pushsum_agents.errors import InputError
from pushsum_agents.files.installing import pip_advice


def require_libraries(purpose: str, *modules: str) -> None:
    for module in (module for module in modules if not find_spec(module)):
        command = pip_advice(module)
        # The system's build fits the system's NumPy, which pip would replace under rclpy.
        if module == "matplotlib" and sys.prefix == sys.base_prefix and shutil.which("apt"):
            command = "sudo apt install python3-matplotlib"
        raise InputError(f"{purpose} needs {module}; install it with `{command}`")


def default_storage() -> str:
    """SQLite needs nothing but Python, so a ROS install can always record."""
    return "mcap" if find_spec("mcap") else "sqlite3"


def check_recording(record: str | None, edges: bool, storage: str | None = None) -> None:
    if record is None:
        if edges or storage:
            flag = "--record-edges" if edges else "--storage"
            raise InputError(f"{flag} has no bag to go to; add --record DIR")
        return
    if storage == "mcap":
        require_libraries("recording in MCAP, unlike SQLite,", "mcap")
    folder = Path(os.path.expanduser(record))
    if os.path.lexists(folder):
        raise InputError(f"{folder}: already exists; remove it, or record to a new folder")
    parent = next(path for path in folder.absolute().parents if os.path.lexists(path))
    try:
        with tempfile.TemporaryDirectory(dir=parent) as trial:
            Path(trial, folder.name).mkdir()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}); record to a folder that you can write in"
        ) from error
