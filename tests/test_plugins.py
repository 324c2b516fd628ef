import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("\nact = ", "\nnewest = ", "'newest' in labtomo.protocols"),
        ("rotators.apt:", "motors.apt:", "'apt' in labtomo.drivers"),
    ],
)
def test_a_checkout_that_is_newer_than_its_installation_says_so(tmp_path, old, new, named):
    shutil.copytree(ROOT / "labtomo", tmp_path / "labtomo")
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    (tmp_path / "pyproject.toml").write_text(project.replace(old, new), encoding="utf-8")
    command = [sys.executable, "-m", "labtomo", "run", "polarization-1", "--dry-run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert all(words in done.stderr for words in ("out of date", named, "pip install -e"))
