"""A quantity with a limit needs a row in the table of quantities, a profile and a limit file."""

import json
import os
import shutil
import subprocess
import sys

from pqsurvey import Survey
from surveys import healthy, write_plain, write_register

ROW = """
    Quantity("tid", "interharmonic distortion", ("%",), "voltage", stuck_from=0, clause="tid"),
"""
PROFILE = 'extends = "plain"\n[columns]\n"interharmonics {phase} {unit}" = "tid"\n'
LIMITS = 'extends = "en50160-2022"\n[lv]\ntid = { limit = 0.6, percentile = 95 }\n'
SCRIPT = """
import json, sys
from pqsurvey import Survey
survey = Survey(sys.argv[1])
survey.run()
print(json.dumps([
    survey.sql("SELECT phase, n_exceeding FROM verdicts WHERE verdict = 'fail'").values.tolist(),
    survey.sql("SELECT DISTINCT source FROM assessed_values WHERE exceeds").values.tolist(),
    survey.diagnose()[["clause", "hours_exceeded"]].values.tolist(),
]))
"""


def test_a_new_quantity_is_read_judged_diagnosed_and_drawn(root, tmp_path):
    parsers = shutil.copytree(root / "parsers", tmp_path / "parsers")
    table = parsers / "pqparsers/model/quantities.py"
    text = table.read_text(encoding="utf-8")
    table.write_text(text.replace("_TABLE = (", f"_TABLE = ({ROW}"), encoding="utf-8")

    folder = tmp_path / "survey"
    Survey.init(folder)
    write_register(folder, {"mill": {"standard": "limits.toml"}})
    (folder / "limits.toml").write_text(LIMITS, encoding="utf-8")
    (folder / "profiles").mkdir()
    (folder / "profiles/plain.toml").write_text(PROFILE, encoding="utf-8")
    frame = healthy()
    frame["interharmonics_l2_pct"] = frame["pst_l1"]
    frame.iloc[100:160, -1] += 0.3
    write_plain(frame, folder / "inbox/mill/synthetic.csv")

    path = os.pathsep.join([str(parsers), str(root / "pipeline")])
    command = [sys.executable, "-c", SCRIPT, str(folder)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path})
    assert json.loads(output) == [[["L2", 60]], [["tid_l2_pct"]], [["tid", 10]]]
    page = (folder / "report/sites/mill.html").read_text(encoding="utf-8")
    assert 'aria-label="Interharmonic distortion (%)"' in page
