"""run.py, with stand-ins for the interpreters and for pip."""

import ast
import importlib.util
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
posix = pytest.mark.skipif(os.name == "nt", reason="the stand-in interpreters are shell scripts")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The script as a module, in an empty project on a computer with no Python."""
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ROOT, module.VENV = tmp_path, tmp_path / ".venv"
    for name in ("pyproject.toml", "constraints.txt"):
        (tmp_path / name).write_text("")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path / "pyenv"))
    monkeypatch.setattr(sys, "_base_executable", str(tmp_path / "absent"))
    return module


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def calls(run, monkeypatch):
    """The modules that get run, such as venv and pip; making a venv leaves a stand-in interpreter."""
    made = []

    def call(command, cwd=None):
        made.append(command[2])
        if command[2] == "venv":
            script(Path(run.venv_python()), "echo 3 12")
            (run.VENV / "pyvenv.cfg").write_text("")
        return 0

    script(run.ROOT / "bin/python3.12", "echo 3 12")
    monkeypatch.setattr(run.subprocess, "call", call)
    return made


@posix
def test_a_dead_shim_is_passed_over_for_pyenvs_own_version(run, tmp_path):
    script(tmp_path / "bin/python3.12", "exit 127")
    script(tmp_path / "bin/python3", "echo 3 11")
    real = script(tmp_path / "pyenv/versions/3.12.1/bin/python", "echo 3 12")
    assert run.find_python() == [real]


@posix
def test_a_pinned_version_is_preferred_to_a_newer_one(run, tmp_path):
    newest = script(tmp_path / "bin/python3", "echo 3 15")
    assert run.find_python() == [newest]
    pinned = script(tmp_path / "pyenv/versions/3.13.0/bin/python", "echo 3 13")
    assert run.find_python() == [pinned]


@posix
def test_uv_and_the_windows_launcher_are_asked(run, tmp_path):
    managed = script(tmp_path / "managed/python", "echo 3 13")
    script(tmp_path / "bin/uv", f"echo '{managed}'")
    assert run.find_python() == [managed]
    script(tmp_path / "bin/py", '[ "$1" = -3.13 ] && echo 3 13')
    assert run.find_python() == ["py", "-3.13"]


@posix
def test_without_a_usable_python_it_says_how_to_get_one(run, tmp_path):
    script(tmp_path / "bin/python3", "echo 3 11")
    with pytest.raises(SystemExit, match="uv python install"):
        run.find_python()
    script(tmp_path / "bin/python3.12", 'case "$2" in *ensurepip*) exit 1;; esac; echo 3 12')
    with pytest.raises(SystemExit, match="apt install python3.12-venv"):
        run.find_python()


@posix
@pytest.mark.parametrize("name", ["pyproject.toml", "constraints.txt"])
def test_it_installs_again_only_after_a_change(run, calls, name):
    run.install()
    run.install()
    assert calls == ["venv", "pip", "compileall"]
    (run.ROOT / name).write_text("changed")
    run.install()
    assert calls[3:] == ["pip", "compileall"]


@posix
def test_a_venv_whose_python_is_gone_is_made_again(run, calls):
    run.install()
    Path(run.venv_python()).unlink()
    run.install()
    assert calls.count("venv") == 2


@posix
@pytest.mark.parametrize(("status", "again"), [(1, ["pip", "compileall"]), (-9, ["venv", "pip", "compileall"])])
def test_a_failed_or_killed_install_is_taken_up_again(run, calls, monkeypatch, status, again):
    working = run.subprocess.call
    with monkeypatch.context() as patch:
        patch.setattr(
            run.subprocess, "call", lambda command, cwd=None: status if "pip" in command else working(command)
        )
        with pytest.raises(SystemExit, match="install failed"):
            run.install()
    run.install()
    assert calls[1:] == again


def test_options_are_passed_on_and_any_failure_fails(run, monkeypatch):
    commands = []
    monkeypatch.setattr(run, "install", lambda: None)
    monkeypatch.setattr(run.subprocess, "call", lambda command, cwd: commands.append(command) or "check" in command)
    assert run.main(["test", "-k", "dates"]) == 0
    assert commands.pop()[1:] == ["-m", "pytest", "-n", "2", "--dist", "loadfile", "-k", "dates"]
    assert run.main(["lint"]) == 1
    assert [command[2] for command in commands[:3]] == ["ruff", "ruff", "mypy"]
    assert "importlinter" in commands[3][2]


def test_an_unknown_command_prints_the_usage():
    done = subprocess.run([sys.executable, "-S", ROOT / "run.py", "dmeo"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "run.py demo" in done.stderr


def test_the_script_needs_only_an_old_standard_library():
    tree = ast.parse((ROOT / "run.py").read_text(), feature_version=(3, 7))
    modules = {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert modules <= sys.stdlib_module_names


def test_every_dependency_is_pinned_by_version_alone():
    def name(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    pins = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(map(name, project["dependencies"] + project["optional-dependencies"]["dev"])) <= set(map(name, pins))
