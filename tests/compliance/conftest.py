import pytest

import pqsurvey
from surveys import write_plain


@pytest.fixture
def assess(tmp_path):
    """The verdicts on one frame, and any further files."""

    def run(frame, *other_files, **options):
        path = write_plain(frame, tmp_path / "synthetic.csv", timezone=options.get("timezone"))
        return pqsurvey.check([path, *other_files], **{"nominal_voltage": 230} | options)

    return run
