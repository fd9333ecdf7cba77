"""Output files, written whole or not at all."""

import io
import os
import secrets
from pathlib import Path
from typing import Any

from appl_py.arithmetic.errors import ParameterError

_IMAGES = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def check_target(path: Path, image: bool = False) -> None:
    """Refuse a place that cannot be written, before any work is spent."""
    if not path.parent.is_dir():
        raise ParameterError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise ParameterError(f"cannot write {path}: it is a folder")
    if image and path.suffix.lower().lstrip(".") not in _IMAGES:
        raise ParameterError(f"cannot write {path}: end its name in one of .{', .'.join(_IMAGES)}")


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if target.exists() and not target.is_file():  # a device or a pipe
            target.write_bytes(content)
        else:
            draft.write_bytes(content)
            os.replace(draft, target)
    except OSError as error:
        raise ParameterError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def save_figure(figure: Any, path: Path) -> None:
    """Save a Matplotlib figure in the format that the name ends in."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix.lower().lstrip("."), dpi=130, bbox_inches="tight")
    write_whole(path, buffer.getvalue())


def make_folder(path: Path) -> None:
    """Make a folder for output, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ParameterError(f"cannot write to {path}: {error.strerror}") from error
