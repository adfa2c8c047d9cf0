"""Installs labkit into .venv, then runs it.

python3 run.py demo [OPTIONS]    measure a simulated antenna and write its report
python3 run.py test [OPTIONS]    run the quick tests; OPTIONS go to pytest
python3 run.py COMMAND ...       any other labkit command
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SOURCES = ("labkit", "drivers", "procedures", "simdevices")


def install(extras: str) -> None:
    """Install, unless these extras of this pyproject.toml are there already."""
    stamp = ENVIRONMENT / f"installed-{extras or 'core'}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print("Installing labkit into .venv; the first time takes a minute or two.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    if not PYTHON.exists() or subprocess.call([*pip, "--version"], stdout=subprocess.DEVNULL):
        try:
            venv.create(ENVIRONMENT, with_pip=True)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"error: cannot make .venv ({error}). On Debian, install python3-venv")
    target = f".[{extras}]" if extras else "."
    if subprocess.call([*pip, "install", "--quiet", "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: the installation failed; see pip's message above")
    # pip compiles what it copies, but not an editable install, and Python may be set never to.
    subprocess.call([PYTHON, "-m", "compileall", "-q", *SOURCES], cwd=ROOT, stdout=sys.stderr)
    stamp.write_text(digest)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("error: labkit needs Python 3.11 or newer")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    install({"test": "test,ui", "ui": "ui"}.get(arguments[0], ""))
    if arguments[0] == "test":
        child = subprocess.Popen([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    else:
        child = subprocess.Popen([PYTHON, "-P", "-m", "labkit", *arguments])
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            continue  # labkit got it too, and needs time to make the bench safe


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
