"""Whatever happens to a command's files and pipes, no result and no input is lost, and no traceback is shown."""

import errno
import io
import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import typer

from cotail import InputError, Model
from cotail.cli import app
from cotail.cli.data_options import DataOptions
from cotail.inference.posterior import posterior
from cotail.inference.risk import forecast

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

FEW = ["--simulations", "2000"]
LONG = "x" * 300


@pytest.fixture
def run(command_line, monkeypatch, tmp_path, market):
    monkeypatch.chdir(tmp_path)
    (100 * np.exp(market.frame.cumsum())).to_csv("q.csv")
    return command_line


@pytest.fixture(scope="module")
def saved(tmp_path_factory, market):
    fit = Model("normal", "gaussian", "constant").fit(market, method="ifm")
    fit.save(path := tmp_path_factory.mktemp("saved") / "fit.nc")
    return str(path)


@pytest.fixture
def quick_page(monkeypatch):
    monkeypatch.setattr("cotail.reports.page._render", lambda subject: "page")


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_reader_that_stops_early_costs_no_file(run, saved, quick_page, form):
    with pytest.MonkeyPatch.context() as patch:
        streams = []
        for name in ("stdout", "stderr"):
            reader, writer = os.pipe()
            os.close(reader)
            streams.append(os.fdopen(writer, "w"))
            patch.setattr(sys, name, streams[-1])
        code, _, _ = run("risk", saved, *FEW, *form, "--report", "r.html", "--export", "r.csv")
    for stream in streams:
        stream.close()
    assert code == 0
    assert Path("r.html").read_text() == "page"
    assert "0.99" in Path("r.csv").read_text()


def test_files_are_written_before_anything_is_printed(run, saved, quick_page, monkeypatch):
    seen = []
    monkeypatch.setattr("cotail.reports.kinds.print_summary", lambda result: seen.extend(os.listdir()))  # noqa: PTH208
    run("risk", saved, *FEW, "--report", "r.html", "--export", "r.csv")
    assert sorted(seen) == ["q.csv", "r.csv", "r.html"]


def test_a_full_disk_costs_neither_the_result_nor_the_other_files(run, monkeypatch):
    def full(*arguments, **more):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("h5py.Group.create_dataset", full)
    quick = ["--marginal", "normal", "--copula", "gaussian", "--volatility", "constant", "--method", "ifm"]
    code, out, err = run("fit", "q.csv", *quick, "--save", "f.nc", "--export", "r.csv", "--json")
    assert code == 2
    assert json.loads(out)["parameters"]
    assert "Cannot write f.nc: No space left" in err
    assert sorted(path.name for path in Path().iterdir()) == ["q.csv", "r.csv"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_any_name(run, link):
    link("q.csv", "other.csv")
    before = Path("q.csv").read_bytes()
    for source, target in (("q.csv", "other.csv"), ("other.csv", "q.csv")):
        code, _, err = run("data", source, "--export", target)
        assert code == 2
        assert "already an input" in err
    assert Path("q.csv").read_bytes() == before


@pytest.mark.parametrize("command", ["data -", "risk absent.csv --weights -"])
def test_standard_input_is_known_for_the_file_that_it_is(run, monkeypatch, command):
    with Path("q.csv").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert "already an input" in run(*command.split(), "--export", "q.csv")[2]
    monkeypatch.setattr(sys, "stdin", io.StringIO(Path("q.csv").read_text()))
    assert run("data", "-", "--export", "new.csv")[0] == 0


def test_a_study_writes_no_table_over_its_input(run):
    os.link("q.csv", "equity-pairs-fits.csv")
    assert "already an input" in run("replicate", "equity-pairs", "q.csv", "--tables", ".")[2]


@pytest.mark.parametrize(
    "command",
    [
        "risk ~$book.xlsx",
        "risk ~nobody-at-all/fit.nc",
        f"risk {LONG}",
        f"risk {LONG}.nc",
        f"data q.csv --export {LONG}.csv",
        f"fit q.csv --save {LONG}/fit.nc",
        "fit q.csv --save q.csv/fit.nc",
        "fit q.csv --report ~$nobody/r.html",
        "fit q.csv --report loop",
        f"compare q.csv --checkpoint {LONG}",
        f"replicate equity-pairs --tables {LONG}",
    ],
    ids=lambda command: command.replace(LONG, "LONG"),
)
def test_an_odd_path_gets_a_message(run, command):
    Path("loop").symlink_to("loop")
    code, out, err = run(*command.split())
    assert (code, out) == (2, "")
    assert any(words in err for words in ("Cannot", "There is no file"))


def test_a_name_with_a_tilde_is_only_a_name(run):
    Path("q.csv").rename("~$q.csv")
    assert run("pairs", "~$q.csv", "--copula", "frank", "--export", "~$r.csv", "--checkpoint", "~$c")[0] == 0
    assert Path("~$r.csv").exists()


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("can't start new thread"),
        ImportError("libarrow.so: failed to map segment from shared object"),
        OSError(errno.ENOMEM, os.strerror(errno.ENOMEM)),
    ],
)
def test_a_lack_of_memory_gets_a_message(run, saved, monkeypatch, error):
    def fail(*arguments, **more):
        raise error

    monkeypatch.setattr(forecast.RiskRequest, "of", fail)
    code, _, err = run("risk", saved)
    assert code == 2
    assert "Out of memory" in err


class Fitting(BaseException):
    pass


def bad_flags(commands):
    needed = {
        "hedge": "q.csv --with SP500",
        "stress": "q.csv --fixed SP500=-0.05",
        "fund": "q.csv --benchmark SP500",
        "fund-of-funds": "q.csv --market SP500",
        "replicate": "equity-pairs q.csv",
        "pairs": "q.csv --marginal t",
        "demo": "",
    }
    # The reader has its flags before there is anything to fit. Any text can be a name or an address.
    free = {field.name for field in fields(DataOptions)} | {"name", "scheduler"}
    for name, command in commands.items():
        for option in command.params:
            flag = option.opts[0]
            valued = flag.startswith("--") and not option.is_flag and option.metavar not in ("FILE", "DIR")
            if valued and option.name not in free:
                yield (
                    name,
                    [*needed.get(name, "q.csv").split(), flag, "-7" if option.metavar == "N" else "nan"],
                )


@pytest.fixture
def no_fitting(monkeypatch):
    def fitting(*arguments):
        raise Fitting

    monkeypatch.setattr(posterior, "compile_problem", fitting)
    monkeypatch.setattr("cotail.inference.execution.tasks._start", fitting)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("risk q.csv --marginal ranks", "no marginals"),
        ("hedge q.csv --with SP500 --marginal ranks --stack", "no marginals"),
        ("risk q.csv --stack --method ifm", "needs posteriors"),
        ("report q.csv --stack --method mle", "needs posteriors"),
        ("contributions wide.csv --simulations 10000000", "would not fit in memory"),
    ],
)
def test_flags_that_do_not_go_together_are_refused_before_a_fit(run, no_fitting, as_returns, command, cause):
    values = np.random.default_rng(0).normal(size=(300, 40)) / 100
    (100 * np.exp(as_returns(values, [f"A{k}" for k in range(40)]).frame.cumsum())).to_csv("wide.csv")
    code, _, err = run(*command.split())
    assert code == 2
    assert cause in err


def test_no_flag_is_refused_only_after_a_fit(run, no_fitting, market, monkeypatch):
    """Each flag of each command gets a value that none can take."""
    monkeypatch.setattr(DataOptions, "read", lambda self, files, weights=None: market)
    commands, late = typer.main.get_command(app).commands, []
    cases = list(bad_flags(commands))
    for name, arguments in cases:
        with suppress(InputError, typer.BadParameter):
            with suppress(Fitting):
                commands[name].main(arguments, standalone_mode=False)
            late.append([name, *arguments])
    assert ("check", ["q.csv", "--replications", "-7"]) in cases
    assert not late


def test_stray_modules_in_the_current_folder_are_not_run(tmp_path):
    for name in ("signal", "random", "json", "typer"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('stray')")
    done = subprocess.run([sys.executable, "-m", "cotail", "--version"], cwd=tmp_path, capture_output=True)
    assert done.stdout.startswith(b"cotail ")
