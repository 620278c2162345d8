"""System packages that some tests need."""

import os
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
