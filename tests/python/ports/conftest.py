"""A gateway that a test in `tests/e2e/ports.rs` has started, seen as its users see it."""

import pytest
from rig import Gateway


@pytest.fixture
def gateway() -> Gateway:
    return Gateway()
