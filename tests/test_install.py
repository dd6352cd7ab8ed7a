import shutil
import subprocess
import sys

import dhbpe_hf


def test_unbuilt_sources_say_how_to_build(tmp_path):
    unbuilt = tmp_path / "dhbpe_hf"
    shutil.copytree(dhbpe_hf.__path__[0], unbuilt, ignore=shutil.ignore_patterns("*.so"))
    # Without site-packages, where an editable install would supply its own extension.
    command = [sys.executable, "-S", "-c", "import dhbpe_hf"]
    error = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert f"ImportError: {unbuilt} has no C extension" in error
    assert "pip install -e ." in error
