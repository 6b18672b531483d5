import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.skipif(os.name == "nt", reason="Windows raises another error for a closed pipe")
@pytest.mark.parametrize("job", ["", "-bench", "-data", "-report", "-train"])
def test_a_reader_that_has_left_causes_no_complaint(job, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [Path(sys.executable).with_name(f"rctv{job}"), "--help"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(
            command, stdout=pipe, stderr=subprocess.PIPE, cwd=tmp_path, env=buffered
        )
    assert (done.returncode, done.stderr) == (141, b"")
