"""What each release promised still holds. scripts/record_release.py recorded it, with that release's code."""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import cotail
from cotail.inference.execution import checkpoints, tasks

recorder = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "record_release.py")))
RELEASES = sorted((Path(__file__).parent / "released").iterdir())
# Defaults that have changed on purpose: the mean and the copula are now chosen by the data.
NEW_DEFAULTS = {"copula": "None", "mean": "None"}


def recorded(release, file, part):
    return json.loads((release / f"{file}.json").read_text("utf-8"))[part]


def each(file, part):
    cases = [(release, *entry) for release in RELEASES for entry in recorded(release, file, part).items()]
    return pytest.mark.parametrize(
        ("release", "name", "then"), cases, ids=[f"{r.name}-{n}" for r, n, _ in cases]
    )


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def assert_same(now, then, rel=1e-6):
    """A later release may add entries."""
    now, then = (pd.json_normalize(figures, sep=" / ").iloc[0].to_dict() for figures in (now, then))
    assert {name: now.get(name) for name in then} == {
        name: value if isinstance(value, str) else pytest.approx(value, rel=rel, abs=1e-12, nan_ok=True)
        for name, value in then.items()
    }


@each("results", "fits")
def test_a_saved_fit_has_the_same_parameters_priors_and_risk(release, name, then):
    assert_same(recorder.fit_figures(cotail.load(release / f"{name}.nc"), then["risk"]), then["figures"])


@each_release
def test_a_saved_fit_is_the_same_when_saved_again(release, tmp_path):
    cotail.load(release / "stable.nc").save(tmp_path / "again.nc")
    then = recorded(release, "results", "fits")["stable"]
    assert_same(recorder.fit_figures(cotail.load(tmp_path / "again.nc"), then["risk"]), then["figures"])


def resume(release, name, folder, without=(), **changes):
    then = recorded(release, "results", "checkpoints")[name]
    if not folder.exists():
        shutil.copytree(release / "checkpoints" / name, folder, ignore=shutil.ignore_patterns(*without))
    returns = recorder.read(release, then["columns"])
    return recorder.run_figures(then["call"], returns, then["arguments"] | changes, folder), then["figures"]


@each("results", "checkpoints")
def test_a_finished_checkpoint_gives_the_same_result_with_no_work(release, name, then, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "_start", lambda *arguments: pytest.fail("A finished task ran again."))
    monkeypatch.setattr(checkpoints, "version", lambda package: "99.0")
    assert_same(*resume(release, name, tmp_path / "run"))


@each_release
@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("compare", ["models", "task-000002.npz"]),
        ("compare-stable", ["*.npz"]),
        ("pairs", ["pairs", "task-000000.npz"]),
        ("backtest", ["*.npz"]),
    ],
)
def test_the_rest_of_a_run_has_the_model_that_it_began_with(release, name, lost, tmp_path):
    now, then = resume(release, name, tmp_path / "run", without=lost)
    # Twenty draws are all noise, so only what was not sampled is compared.
    then.pop("posterior", None)
    then.get("table", {}).pop("elpd_waic", None)
    assert_same(now, then, rel=2e-3)
    assert_same(resume(release, name, tmp_path / "run")[0], now)


@each_release
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("compare", {"volatility": "gjr"}),
        ("compare", {"mean": "arma"}),
        ("compare-stable", {"priors": {"alpha": "uniform(1.5, 2)"}}),
    ],
)
def test_a_checkpoint_still_refuses_another_model(release, name, change, tmp_path):
    with pytest.raises(cotail.InputError, match=r"other data or settings \(models\)"):
        resume(release, name, tmp_path / "run", **change)


@each_release
def test_an_old_run_keeps_its_candidates_and_is_not_screened(release, tmp_path):
    resume(release, "compare", tmp_path / "run", without=["models"], copulas=None, screen=True)
    models = json.loads((tmp_path / "run" / "models" / "run.json").read_text("utf-8"))["identity"]["models"]
    assert " ".join(model["copula"] for model in models) == "t gaussian frank gumbel-180 gumbel clayton"


@each_release
def test_an_old_run_leaves_other_commands_in_its_folder_their_defaults(release, tmp_path):
    shutil.copytree(release / "checkpoints" / "backtest", tmp_path / "run")
    returns = recorder.read(release, "AB")
    beside = cotail.pairs(returns, ["frank"], marginal="normal", jobs=1, checkpoint=tmp_path / "run")
    assert beside.to_frame().equals(cotail.pairs(returns, ["frank"], marginal="normal", jobs=1).to_frame())


def broken_calls(now, then):
    """The parameters for which a call that worked then would now fail, or mean something else."""
    for name, was in then.items():
        has = now.get(name)
        if (
            has is None
            or has.get("position") != was.get("position", has.get("position"))
            or ("default" in was and has.get("default") not in (was["default"], NEW_DEFAULTS.get(name, ...)))
        ):
            yield name
    yield from (name for name, has in now.items() if has.get("required") and name not in then)


@each_release
def test_names_and_import_paths_take_the_same_arguments(release):
    then = recorded(release, "surface", "names") | (paths := recorded(release, "surface", "paths"))
    now = recorder.public_names() | {path: recorder.parameters_at(path) for path in paths}
    assert sorted(then.keys() - now.keys()) == []
    assert [f"{name}({broken})" for name in then for broken in broken_calls(now[name], then[name])] == []


@each_release
def test_flags_take_the_same_values(release):
    assert_same(recorder.flags(), recorded(release, "surface", "flags"))


@each_release
def test_json_has_the_same_fields(release, tmp_path, monkeypatch, little_simulation):
    monkeypatch.chdir(tmp_path)
    shutil.copy(release / "returns.csv", tmp_path)
    missing = {
        command: sorted(set(fields) - set(recorder.json_fields(command)))
        for command, fields in recorded(release, "surface", "json").items()
    }
    assert {command: fields for command, fields in missing.items() if fields} == {}
