"""Programs that some tests need. Without one they are skipped, but never in CI."""

import os
import shutil
import subprocess

import pytest


def program(*names):
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    reason = f"{names[0]} is not on PATH"
    return pytest.fail(reason) if os.environ.get("PENSION_GAME_NO_SKIPS") else pytest.skip(reason)


def pdflatex_with(package):
    found = subprocess.run(
        [program("kpsewhich"), f"{package}.sty"], capture_output=True, check=False
    )
    return program(f"{package}.sty" if found.returncode else "pdflatex")
