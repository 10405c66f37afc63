#!/usr/bin/env python3
"""Set up salmonformula in .venv, and run it.

    python3 run.py demo [options]          fit and simplify the bundled survey
    python3 run.py test [pytest options]   run the tests
    python3 run.py lint                    run ruff, mypy and import-linter
    python3 run.py install                 only set up .venv

The package needs Python 3.12 or later. This script runs under older ones too, and looks for a newer one.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
OLDEST = (3, 12)
PINNED_FOR = [(3, 12), (3, 13)]
NO_PYTHON = """salmonformula needs Python 3.12 or later, and none was found.
Get it in one of these ways, and run this again:
  - the installer at https://www.python.org/downloads/
  - uv python install 3.13
  - pyenv install 3.13"""

# Annotations that Python 3.6 cannot evaluate are in quotes.


def output_of(command: "list[str]") -> str:
    """What a command prints; nothing if it is absent or fails, as a pyenv shim of an inactive version does."""
    try:
        return subprocess.check_output(command, stderr=subprocess.DEVNULL, timeout=60).decode(errors="replace").strip()
    except (OSError, subprocess.SubprocessError):
        return ""


def version_of(command: "list[str]") -> "tuple[int, int]":
    """The version of an interpreter, or (0, 0) if it does not run."""
    match = re.search(r"(?m)^(\d+) (\d+)$", output_of(command + ["-c", "import sys; print(*sys.version_info[:2])"]))
    return (int(match[1]), int(match[2])) if match else (0, 0)


def candidates() -> "list[list[str]]":
    """Commands that may start a new enough Python: this one, then those of PATH, pyenv, the Windows launcher and uv."""
    minors = [f"3.{minor}" for minor in range(OLDEST[1], OLDEST[1] + 6)]
    names = [f"python{minor}" for minor in minors] + ["python3", "python"]
    paths = [getattr(sys, "_base_executable", sys.executable)]
    paths += [shutil.which(name, path=folder) for name in names for folder in os.get_exec_path()]
    pyenv = Path(os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv"))
    for layout in ("versions/{}*/bin/python", "versions/{}*/python.exe", "pyenv-win/versions/{}*/python.exe"):
        paths += [str(path) for minor in minors for path in sorted(pyenv.glob(layout.format(minor)))]
    commands = [[path] for path in dict.fromkeys(paths) if path]
    if shutil.which("py"):
        commands += [["py", f"-{minor}"] for minor in minors]
    if shutil.which("uv"):
        found = [output_of(["uv", "python", "find", "--system", wanted]) for wanted in (">=3.12,<3.14", ">=3.12")]
        commands += [[path] for path in found if path]
    return commands


def find_python() -> "list[str]":
    """The first interpreter that the pins are known for, or else the oldest of the newer ones."""
    newer = []
    lacks_venv = None
    for command in candidates():
        version = version_of(command)
        if version < OLDEST:
            continue
        if not output_of(command + ["-c", "import ensurepip, venv; print('yes')"]):  # Debian ships these apart.
            lacks_venv = version
        elif version in PINNED_FOR:
            return command
        else:
            newer.append((version, command))
    if newer:
        print("Python 3.12 and 3.13 are the tested versions; trying a newer one.", file=sys.stderr)
        return min(newer)[1]
    if lacks_venv:
        name = f"python3.{lacks_venv[1]}"
        sys.exit(f"{name} lacks its venv module. Install it, as with: sudo apt install {name}-venv")
    sys.exit(NO_PYTHON)


def venv_python() -> str:
    return str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def fingerprint() -> str:
    """What an install depends on. An editable one points at its folder, so moving that counts as a change."""
    files = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    return hashlib.sha256(b"\0".join(files + [os.fsencode(ROOT)])).hexdigest()


def install() -> None:
    """Bring .venv up to date. The stamp is written last, so an interrupted install is taken up again."""
    python, stamp, unfinished = venv_python(), VENV / "installed.txt", VENV / "unfinished.txt"
    usable = (VENV / "pyvenv.cfg").exists() and version_of([python]) >= OLDEST
    if usable and stamp.exists() and stamp.read_text() == fingerprint():
        return
    # A killed pip can leave packages that look installed and are not whole, so start afresh after one.
    if not usable or unfinished.exists() or not output_of([python, "-m", "pip", "--version"]):
        base = find_python()
        print("Making .venv", file=sys.stderr)
        if subprocess.call(base + ["-m", "venv", "--clear", str(VENV)]):
            sys.exit(f"Could not make {VENV}. Check that the folder can be written to, and run this again.")
    if stamp.exists():
        stamp.unlink()
    print("Installing salmonformula and what it needs; the first time takes a few minutes.", file=sys.stderr)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--compile", "--prefer-binary"]
    unfinished.write_text("pip was started and has not finished.\n")
    status = subprocess.call(pip + ["--constraint", "constraints.txt", "--editable", ".[dev]"], cwd=str(ROOT))
    if status in (0, 1):  # pip ended by itself, and rolls back what fails.
        unfinished.unlink()
    if status:
        sys.exit("The install failed; pip's message is above. Mend what it names, and run this again.")
    subprocess.call([python, "-m", "compileall", "-q", str(ROOT / "src")])
    stamp.write_text(fingerprint())


def steps(command: str, options: "list[str]") -> "list[list[str]]":
    """The arguments for .venv's Python, once for each program that a command runs."""
    cli = "import sys; from salmonformula.cli import main; sys.argv[0] = 'salmonformula'; sys.exit(main())"
    floors = "from importlinter.cli import lint_imports_command as lint; lint(['--no-cache'])"
    return {
        "demo": [["-P", "-c", cli, "demo"] + options],
        "test": [["-m", "pytest", "-n", "2", "--dist", "loadfile"] + options],
        "lint": [
            ["-m", "ruff", "check", "."],
            ["-m", "ruff", "format", "--check", "."],
            ["-m", "mypy"],
            ["-c", floors],
        ],
        "install": [],
    }[command]


def main(arguments: "list[str]") -> int:
    command, options = (arguments[0] if arguments else ""), arguments[1:]
    if command in ("-h", "--help", "help"):
        print(__doc__)
        return 0
    if command not in ("demo", "test", "lint", "install") or (options and command in ("lint", "install")):
        print(__doc__, file=sys.stderr)
        return 2
    install()
    folder = None if command == "demo" else str(ROOT)  # The demo writes its plots where the user is.
    statuses = [subprocess.call([venv_python()] + step, cwd=folder) for step in steps(command, options)]
    return next((status for status in statuses if status), 0)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
