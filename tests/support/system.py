"""System packages that some tests need."""

import os
import shutil
from typing import TypeVar

import pytest

Found = TypeVar("Found")


def require(found: Found | None, missing: str) -> Found:
    """Skip where a system package is absent. CI installs them all, so there it is a failure."""
    if found:
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{missing}, and CI never skips")
    pytest.skip(missing)


def require_program(name: str, package: str | None = None) -> str:
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return require(found, f"{name} is not installed (package {package or name})")
