"""A fixture for tests that run the command, and look at no picture."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure


@pytest.fixture(scope="module")
def unrendered():
    """Build every plot of a report, but write empty pictures: rendering takes most of the time."""

    def savefig(figure, target, **options):
        if isinstance(target, Path | str):
            Path(target).write_bytes(b"")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", savefig)
        yield
