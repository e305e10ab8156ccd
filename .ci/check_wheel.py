"""Fails if the wheel lacks a source file, as it does when pyproject.toml's list forgets a package."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

folders = tomllib.loads(Path("pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
with zipfile.ZipFile(sys.argv[1]) as wheel:
    packed = set(wheel.namelist())
missing = [
    file
    for package, folder in folders.items()
    for file in subprocess.check_output(["git", "ls-files", folder], text=True).splitlines()
    if package.replace(".", "/") + file.removeprefix(folder) not in packed
]
sys.exit(f"the wheel lacks {', '.join(missing)}" if missing else 0)
