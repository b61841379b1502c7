"""Record what a release promises, so that tests/test_releases.py can hold later code to it.

Run it with a checkout of the release on PYTHONPATH, and commit the folder that it makes:

    python scripts/record_release.py tests/released/0.1.0

The folder gets simulated returns, saved fits and checkpoints made from them, and two files: results.json has the
figures that they gave, and surface.json the public names and import paths, the flags and the fields of the JSON output.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from typer.main import get_command

import cotail
from cotail.cli import app

FEW = {"draws": 20, "chains": 2}
RISK = {"levels": [0.95, 0.99], "horizon": [1, 10], "simulations": 4096}
OTHER_MARGINALS = ["nct", "logistic", "lognormal", "triangular", "gev", "gpd", "gh"]
# The columns, the arguments of Model, and those of its fit.
FITS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "default": ("ABC", {}, FEW),
    "joint": ("AB", {"marginal": "t", "copula": "gumbel-180"}, FEW | {"method": "joint"}),
    "point-estimate": ("AB", {"marginal": "t", "volatility": "ewma"}, {"method": "ifm"}),
    "ranks": ("AB", {"marginal": "ranks", "copula": "clayton"}, FEW),
    "factors": ("ABCD", {"marginal": "normal", "volatility": "tarch", "factors": 1}, FEW),
    "arma": ("AB", {"marginal": "t", "copula": "frank", "volatility": "gjr", "mean": "arma"}, FEW),
    "stable": ("A", {"marginal": "stable", "volatility": "constant"}, FEW),
    "bounded": ("A", {"marginal": "beta", "volatility": "garch"}, FEW),
    "other-marginals": (
        "ABCDEFG",
        {"marginal": OTHER_MARGINALS, "copula": "independence", "volatility": "constant"},
        FEW | {"method": "two-stage"},
    ),
}
_BACKTEST = FEW | {"refit_every": 10, "baselines": ["ifm"], "simulations": 4096, "levels": [0.95]}
_STABLE = {"marginal": "stable", "volatility": "constant"}
# What is called, on which columns and with which arguments. Each leaves some of the model to the defaults.
RUNS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "compare": ("compare", "AB", FEW | {"copulas": ["gaussian"]}),
    "compare-stable": ("compare", "A", FEW | {"marginals": ["stable"], "volatility": "constant"}),
    "backtest": ("backtest", "AB", _BACKTEST | {"window": 280, "baselines": None}),
    "backtest-stable": ("backtest", "A", _BACKTEST | {"window": 280, "model": _STABLE}),
    "pairs": ("pairs", "ABC", {"marginal": "t", "copulas": ["gaussian", "clayton"]}),
    "pairs-ranks": ("pairs", "ABC", {"copulas": ["frank"]}),
    "fund": ("fund", "AB", FEW | {"benchmark": "A", "marginal": "normal", "copula": "gaussian"}),
}
_MODEL = "--marginal normal --copula gaussian --volatility constant --draws 50 --chains 2"
_DATA, _RISK = "returns.csv --input log --columns", "--levels 0.95 --simulations 4096 --value 100"
COMMANDS = [
    f"data {_DATA} A,B",
    f"fit {_DATA} A,B {_MODEL} --save fit.nc",
    f"fit {_DATA} A,B --marginal ranks --copula frank --draws 50 --chains 2 --estimators",
    "check fit.nc",
    f"compare {_DATA} A,B {_MODEL} --leave-future-out",
    *(f"{command} fit.nc {_RISK}" for command in ("risk", "contributions", "grid")),
    f"optimize fit.nc {_RISK} --frontier 2",
    f"hedge fit.nc {_RISK} --weights A=1 --with B",
    f"stress fit.nc {_RISK} --fixed A=-0.02",
    f"report {_DATA} A,B {_MODEL} {_RISK}",
    f"fund-of-funds {_DATA} A,B,C --market A {_MODEL}",
    f"backtest {_DATA} A,B {_MODEL} --window 200 --refit-every 100 --simulations 4096 --jobs 1",
    f"pairs {_DATA} A,B,C --copula gaussian,frank",
    f"fund {_DATA} A,B --benchmark A {_MODEL}",
    f"replicate equity-pairs {_DATA} A,B,C --quick",
]


def simulated_returns(rows: int = 300) -> pd.DataFrame:
    """One heavy-tailed factor with a moving volatility. A is autocorrelated, which a default may act on."""
    rng = np.random.default_rng(1)
    shocks = 0.7 * rng.standard_t(6, (rows, 1)) + 0.7 * rng.standard_t(6, (rows, 7))
    values, scale = np.zeros_like(shocks), 0.01
    for t in range(rows):
        values[t] = scale * shocks[t]
        scale = 0.0008 + 0.83 * scale + 0.1 * np.abs(values[t]).mean()
        values[t, 0] += 0.4 * values[t - 1, 0]
    return pd.DataFrame(
        values.round(6), pd.bdate_range("2020-01-01", periods=rows, name="date"), list("ABCDEFG")
    )


def read(folder: Path, columns: str) -> cotail.Returns:
    return cotail.read_returns(folder / "returns.csv", input="log", columns=list(columns))


def plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=str))


def numbers(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    return plain({name: column.to_dict() for name, column in table.select_dtypes("number").items()})


def fit_figures(fit: cotail.Fit, risk: dict[str, Any] | None) -> dict[str, Any]:
    tables = {"parameters": fit.to_frame()[["mean", "sd", "lower", "upper"]]}
    if risk:
        tables["risk"] = fit.risk(**risk).to_frame()
    figures = {name: numbers(table) for name, table in tables.items()}
    return figures | {"priors": fit.priors, "method": fit.method}


def run_figures(
    call: str, returns: cotail.Returns, arguments: dict[str, Any], folder: Path
) -> dict[str, Any]:
    """Run or resume from a checkpoint."""
    arguments = arguments | {"jobs": 1, "checkpoint": folder}
    owner = cotail.Model(**arguments.pop("model", {})) if call == "backtest" else cotail
    result = getattr(owner, call)(returns, **arguments)
    if call == "compare":
        table = result.to_frame()[["max_log_likelihood", "elpd_waic"]]
        return {"table": numbers(table), "priors": result.best.priors}
    if call == "backtest":
        return {
            name: numbers(own.reset_index()[["var", "es"]])
            for name, own in result.forecasts.groupby("method")
        }
    return {"table": numbers(result.to_frame())}


def _parameters(function: Any) -> dict[str, dict[str, Any]]:
    found = {}
    for position, (name, p) in enumerate(inspect.signature(function).parameters.items()):
        found[name] = {"position": position} if p.kind < p.VAR_POSITIONAL else {}
        if p.default is not p.empty:
            found[name]["default"] = repr(p.default)
        elif p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            found[name]["required"] = True
    return found


def _members(kind: type) -> Iterator[str]:
    for base in kind.__mro__:
        if base.__module__.startswith("cotail"):
            yield from [*vars(base), *inspect.get_annotations(base)]
            if inspect.isfunction(start := vars(base).get("__init__")):
                with contextlib.suppress(OSError):  # a dataclass's has no source
                    for targets in re.findall(r"^ +(self\..*?) = ", inspect.getsource(start), re.MULTILINE):
                        yield from re.findall(r"self\.(\w+)", targets)


def public_names() -> dict[str, Any]:
    """Each function, class and member, with the parameters of those that users call."""
    from cotail.inference.posterior.diagnostics import Diagnostics

    law = cotail.marginal("normal")
    things = {name: getattr(cotail, name) for name in cotail.__all__} | {
        "marginal()": type(law),
        "copula()": type(cotail.copula("gaussian", rho=0.5)),
        "convolution()": type(cotail.convolution(law, law, cotail.copula("gaussian", rho=0.5))),
        "Fit.diagnostics": Diagnostics,
    }
    found = {}
    for name, thing in things.items():
        called = inspect.isfunction(thing) or name in ("Model", "Returns")
        found[name] = _parameters(thing) if called else {}
        for member in sorted(set(_members(thing))) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                method = getattr(thing, member, None)
                found[f"{name}.{member}"] = (
                    _parameters(method) if inspect.isroutine(method) and callable(method) else {}
                )
    return found


def import_paths() -> dict[str, Any]:
    """The functions that the manual names by a path inside the package, with their parameters."""
    checkout = Path(cotail.__file__).parents[1]
    text = "".join(page.read_text("utf-8") for page in [checkout / "README.md", *checkout.glob("docs/*.md")])
    paths = sorted(set(re.findall(r"\bcotail(?:\.[a-z_]+){2,}", text)))
    return {path: parameters_at(path) for path in paths}


def parameters_at(path: str) -> dict[str, dict[str, Any]]:
    module, _, name = path.rpartition(".")
    return _parameters(getattr(import_module(module), name))


def flags() -> dict[str, dict[str, str]]:
    """What each flag of each command takes."""
    group: Any = get_command(app)
    return {
        name: {
            flag: "nothing" if p.is_flag else "values" if p.multiple else "a value"
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in {"cotail": group, **group.commands}.items()
    }


def _fields(value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield f"{path}.{name}"
            yield from _fields(item, f"{path}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")


def json_fields(command: str) -> list[str]:
    """The path of every field that a command prints, when it is run in the current folder."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        app([*command.split(), "--json"], standalone_mode=False)
    return sorted(set(_fields(json.loads(printed.getvalue()))))


def record_results(folder: Path) -> dict[str, Any]:
    fits, runs = {}, {}
    for name, (columns, model, arguments) in FITS.items():
        cotail.Model(**model).fit(read(folder, columns), **arguments).save(path := folder / f"{name}.nc")
        risk = None if model.get("marginal") == "ranks" else RISK
        fits[name] = {"risk": risk, "figures": fit_figures(cotail.load(path), risk)}
    for name, (call, columns, arguments) in RUNS.items():
        figures = run_figures(call, read(folder, columns), arguments, folder / "checkpoints" / name)
        runs[name] = {"call": call, "columns": columns, "arguments": arguments, "figures": figures}
    return {"fits": fits, "checkpoints": runs}


def record_surface(folder: Path) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copy(folder / "returns.csv", scratch)
        fields = {command: json_fields(command) for command in COMMANDS}
    return {"names": public_names(), "paths": import_paths(), "flags": flags(), "json": fields}


def _write(path: Path, parts: dict[str, dict[str, Any]]) -> None:
    """One line for each entry."""
    lines = {
        part: ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        for part, entries in parts.items()
    }
    path.write_text(
        "{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}\n", "utf-8"
    )


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    simulated_returns().to_csv(folder / "returns.csv")
    _write(folder / "results.json", record_results(folder))
    _write(folder / "surface.json", record_surface(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
