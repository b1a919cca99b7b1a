"""Outside programs that check the deployment files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.needs import need

DEPLOY = Path(__file__).parents[2] / "deploy"


def tool(name):
    found = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    need(found, f"install {name}: see docs/deploy.md")
    return found


def run_tool(name, *arguments, input=None):
    """All that it printed. It must succeed."""
    done = subprocess.run([tool(name), *arguments], input=input, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
