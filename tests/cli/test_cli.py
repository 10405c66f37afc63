import errno
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import salmonformula as sf
from salmonformula.cli import main
from salmonformula.cli.console import with_flags
from salmonformula.cli.inputs import read_prior
from salmonformula.cli.outputs import file_names

COMMAND = [sys.executable, "-m", "salmonformula"]


@pytest.fixture(autouse=True)
def folder(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey.assign(river=survey["river"].replace("Usk", "Dŵr")).to_csv("survey.csv", index=False)
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(*words):
        status = main(words)
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("words", [["--help"], ["fit", "--help"], ["check", "--help"], ["demo", "--help"]])
def test_help_has_examples_and_imports_nothing_heavy(words):
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *words], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "example" in done.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "jinja2", "matplotlib"}


def test_version(run):
    assert run("--version") == (0, f"salmonformula {sf.__version__}\n", "")


def test_fit_gives_the_numbers_of_python_and_writes_every_output(run, folder):
    status, out, err = run(
        "fit", "count ~ x + river", "survey.csv", "--family", "negbinomial", "--seed", "3", "--standardize",
        "--draws", "600", "--chains", "3", "--cores", "1", "--prior", "normal(0.5, 0.4), term=x",
        "--summary", "out/fit.csv", "--report", "fit.html", "--save", "fit.nc", "--plots", "out",
    )  # fmt: skip
    priors = [sf.prior("normal(0.5, 0.4)", term="x")]
    same = sf.fit("count ~ x + river", "survey.csv", "negbinomial", priors, True, draws=600, chains=3, seed=3)
    assert (status, out) == (0, f"{same}\n")
    assert all(line.startswith("Wrote ") for line in err.splitlines())
    pd.testing.assert_frame_equal(pd.read_csv("out/fit.csv", index_col=[0, 1]), same.summary())
    pd.testing.assert_frame_equal(sf.load("fit.nc").summary(), same.summary())
    assert "river[Dŵr]" in (folder / "fit.html").read_text(encoding="utf-8")
    assert sorted(os.listdir("out")) == [
        "coefficients.png", "effects.png", "fit.csv", "predictive-check.png", "traces.png"
    ]  # fmt: skip


def test_a_prior_that_fights_the_data_gets_a_flag_to_try(run):
    words = ["fit", "y ~ x", "survey.csv", "--seed", "1", "--prior"]
    status, out, err = run(*words, "normal(0, 0.2)")
    (suggested,) = set(re.findall(r'--prior "(.*?)"', out + err))
    assert status == 0
    assert "sf.prior" not in out + err
    assert "--prior" not in "".join(run(*words, suggested)[1:])


def test_simplify_saves_the_final_fit(run):
    words = ["--simplify", "--keep", "z", "--seed", "1", "--summary", "fit.csv", "--save", "fit.nc"]
    status, out, _ = run("fit", "y ~ x + z + noise", "survey.csv", *words)
    assert status == 0
    assert "drop noise" in out
    assert list(pd.read_csv("fit.csv")["term"]) == ["(Intercept)", "x", "z", "(sigma)"]
    assert sf.load("fit.nc").formula == "y ~ x + z"


def test_select_and_a_name_that_a_spreadsheet_would_run(run, survey):
    survey.rename(columns={"y": "=1+1"}).to_csv("odd.csv", index=False)
    status, _, err = run("fit", "`=1+1` ~ x", "odd.csv", "--select", "--draws", "20", "--summary", "fit.csv")
    written = pd.read_csv("fit.csv")
    assert status == 0
    assert set(written["part"]) == {"'=1+1"}
    assert "inclusion" in written
    assert "Warning: Too few effective draws" in err
    assert "Try more --draws." in err


def test_demo(run, folder, monkeypatch):
    smaller = sf.datasets.recruitment(sites=4)
    monkeypatch.setattr(sf.datasets, "recruitment", lambda: smaller)
    status, out, _ = run("demo", "--chains", "2")
    assert status == 0
    assert "These data are simulated" in out
    assert "Saturated" in out
    assert "Simplification" in (folder / "salmonformula-demo/report.html").read_text(encoding="utf-8")
    assert {"effects.png", "summary.csv", "simulated-survey.csv"} <= set(os.listdir("salmonformula-demo"))


def test_check_shows_the_model_and_the_columns(run, no_sampling):
    words = ["--family", "count=poisson", "--family", "y=student", "--text", "year"]
    status, out, err = run("check", "count ~ x + year; y ~ count", "survey.csv", *words)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert "count ~ poisson(" in out
    assert "y ~ student(" in out
    assert "Data as read: 120 rows, 15 columns" in lines
    assert "river text 0 3 values: Dee, Dŵr, Wye" in lines
    assert any(line.startswith("year text") for line in lines)


def test_the_readers_flags(run, folder):
    rows = ["Survey;of;2015", "day;y;site", "01/02/2015;1,234;Łaba", "03/02/2015;-99;Odra", "05/02/2015;2,500;Odra"]
    (folder / "odd.csv").write_bytes("\n".join(rows).encode("cp1250"))
    flags = ["--encoding", "cp1250", "--sep", ";", "--decimal", ",", "--header", "2", "--missing", "-99"]
    _, out, err = run("check", "y ~ 1", "odd.csv", *flags, "--dayfirst")
    assert all(piece in out for piece in ("2015-02-01 to 2015-02-05", "1.234 to 2.5", "Łaba"))
    assert err == "Warning: Dropped 1 row of 3 for missing values in y (1).\n"
    assert "2015-01-02 to 2015-05-02" in run("check", "y ~ 1", "odd.csv", *flags, "--monthfirst")[1]


def test_three_tables_in_one_workbook(run):
    study = sf.datasets.recapture(occasions=5, new_fish=10)
    with pd.ExcelWriter("study.xlsx") as book:
        for name, table in study._asdict().items():
            table.to_excel(book, sheet_name=name, index=False)
    words = [
        "check", sf.datasets.FORMULAS["recapture"], "study.xlsx", "--sheet", "captures",
        "--occasions", "study.xlsx", "--sheet", "occasions=occasions",
        "--daily", "study.xlsx", "--sheet", "daily=daily",
    ]  # fmt: skip
    status, out, _ = run(*words, "--text", "tag")
    assert status == 0
    assert f"Daily as read: {len(study.daily):,} rows" in out
    assert "Did you mean 'tag'?" in run(*words, "--text", "tagg")[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_formula_files(run, folder, survey, encoding):
    survey.rename(columns={"z": "débit"}).to_csv("accents.csv", index=False)
    (folder / "model.txt").write_bytes("# a model\r\ny ~ x +\r\n  débit\r\n".encode(encoding))
    status, out, _ = run("check", "model.txt", "accents.csv")
    assert status == 0
    assert "y ~ x + débit" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["y ~ xx", "survey.csv"], "Did you mean 'x'?"),
        (["y ~ x", "absent.csv"], "absent.csv"),
        (["model.txt", "survey.csv"], "neither a file nor a formula"),
        (["survey.csv", "y~x"], "Swap them"),
        (["survey.csv", "survey.csv"], "does not hold a formula"),
        (["y", "~", "x", "survey.csv"], "double quotes"),
        (["y ~ x"], "required: FILE"),
        (["y ~ x", "survey.csv", "--simplfy"], "Did you mean '--simplify'?"),
        (["y ~ x", "survey.csv", "--family", "gausian"], "Did you mean 'gaussian'?"),
        (["y ~ x", "survey.csv", "--family", "gaussian", "--family", "student"], "Name each response once"),
        (["y ~ x", "survey.csv", "--prior", "normal(0, 1), trem=x"], "Did you mean 'term'?"),
        (["y ~ x", "survey.csv", "--draws", "0"], "--draws must be a whole number"),
        (["y ~ x", "survey.csv", "--header", "two"], "number of a line"),
        (["y ~ x", "survey.csv", "--sheet", "daily=Flows"], "no --daily"),
        (["y ~ x", "survey.csv", "--keep", "x"], "only with --simplify"),
        (["y ~ x", "survey.csv", "--simplify", "--keep", "xx"], "Did you mean 'x'?"),
        (["y ~ x", "survey.csv", "--simplify", "--by-stage"], "--by-stage needs formulas by stage"),
        (["y ~ x", "survey.csv", "--simplify", "--select"], "Use one of them"),
        (["y ~ x", "survey.csv", "--summary", "./survey.csv"], "would overwrite an input"),
        (["y ~ x", "survey.csv", "--summary", "a", "--save", "a"], "the output of --summary"),
        (["y ~ x", "survey.csv", "--report", "absent/fit.html"], "does not exist"),
        (["y ~ x", "survey.csv", "--save", "."], "it is a folder"),
        (["y ~ x", "survey.csv", "--plots", "survey.csv/plots"], "Cannot make the folder"),
    ],
)
def test_mistakes_get_one_message_before_any_sampling(run, no_sampling, words, message):
    status, out, err = run("fit", *words)
    assert status in (1, 2)
    assert out == ""
    assert err.count("salmonformula: error: ") == 1
    assert message in err
    assert os.listdir() == ["survey.csv"]


def test_an_input_is_safe_under_another_name(run, no_sampling):
    os.link("survey.csv", "same.csv")
    assert "would overwrite an input" in run("fit", "y ~ x", "survey.csv", "--summary", "same.csv")[2]


@pytest.mark.parametrize(
    ("error", "status", "message"), [(KeyboardInterrupt(), 130, "Interrupted."), (KeyError("k"), 1, "--traceback")]
)
def test_no_traceback(run, monkeypatch, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.setattr("salmonformula.sampling.run.run_nuts", fail)
    found, _, err = run("fit", "y ~ x", "survey.csv")
    assert found == status
    assert message in err
    with pytest.raises(type(error)):
        main(["fit", "y ~ x", "survey.csv", "--traceback"])


def test_a_closed_pipe_still_leaves_the_files():
    reader, writer = os.pipe()
    os.close(reader)
    words = ["fit", "y ~ x", "survey.csv", "--seed", "1", "--summary", "fit.csv"]
    done = subprocess.run([*COMMAND, *words], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert done.stderr == "Wrote fit.csv\nsalmonformula: error: The output was closed before it was all printed.\n"


def test_a_console_that_is_not_utf8():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "check", "y ~ river", "survey.csv"], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"river[D\u0175r]" in done.stdout


def test_priors_in_brms_words():
    assert read_prior("normal(0, 2), coef = poly(x, 2)[1], lb=0") == sf.prior(
        "normal(0, 2)", term="poly(x, 2)[1]", lb=0
    )
    assert read_prior("exponential(1), class='sd', group=site") == sf.prior("exponential(1)", "sd", group="site")


def test_advice_names_flags_but_leaves_formulas_alone():
    assert (
        with_flags('Try target_accept=0.99, or family="poisson".') == "Try --target-accept 0.99, or --family poisson."
    )
    assert with_flags("Bad.\n    y ~ f(seed=1)") == "Bad.\n    y ~ f(seed=1)"


def test_plot_files_stay_in_their_folder():
    assert file_names(dict.fromkeys(["Effects on ../a", "Effects on A"])) == ["effects-on-a.png", "effects-on-a-2.png"]


def test_a_read_only_output_is_refused_before_any_sampling(run, folder, no_sampling):
    (folder / "fit.csv").touch(0o444)
    status, _, err = run("fit", "y ~ x", "survey.csv", "--summary", "fit.csv")
    assert status == 1
    assert "fit.csv: it is read-only" in err


def test_a_disk_that_fills_during_the_fit_costs_neither_it_nor_the_other_files(run, folder, monkeypatch):
    def replace(source, target, real=os.replace):
        if os.path.basename(target) == "fit.nc":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    (folder / "spare").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder / "spare"))
    monkeypatch.setattr(os, "replace", replace)
    status, _, err = run("fit", "y ~ x", "survey.csv", "--save", "fit.nc", "--summary", "fit.csv")
    (spare,) = (folder / "spare").iterdir()
    assert status == 1
    assert f"No space left on device. Make room, or choose another folder. The fit is in {spare} instead." in err
    assert sf.load(spare).summary()["mean"].tolist() == pytest.approx(pd.read_csv("fit.csv")["mean"].tolist())
