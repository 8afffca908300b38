"""Every release must open, whole, this synthetic survey in store format 3.

The mill has a week whose row n holds 230 + n % 3 volts. An answer says that one column is the THD,
which is 9 % in the first 60 rows. Another column is not understood, and may be a Plt of 1.5 or more
for 20 hours. A second file was refused and kept, because its only column is not understood.
"""

import shutil

import pytest

from pqsurvey import Survey
from surveys import row_of


@pytest.mark.parametrize("rebuilt", [False, True])
def test_the_store_and_the_answer(root, tmp_path, rebuilt):
    survey = Survey(shutil.copytree(root / "tests/data/survey-format-3", tmp_path / "survey"))
    if rebuilt:
        survey.rebuild()
    assert list(survey.export(wide=True)["voltage_l1_v"]) == [230 + n % 3 for n in range(1008)]
    verdicts = survey.assess()
    thd = row_of(verdicts, "thd", "L1")
    assert (thd.verdict, thd.n_exceeding, thd.n_valid) == ("fail", 60, 1008)
    assert row_of(verdicts, "flicker", "L1").verdict == "insufficient"
    unknown = survey.sql("FROM columns WHERE use = 'not understood' ORDER BY header")
    assert list(unknown["header"]) == ["Kvx", "Plt L1 kxo"]
