"""Time cotail beside its peers, and print a Markdown table.

Every measurement is a process of its own. The run starts with an empty code cache, so a row's compile time is
what it adds to the rows before it. Peak memory is that of the largest single process.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

COLUMNS = ("Work", "cotail", "Beside", "Result", "Compile", "Peak memory")
_CALL = (
    "import importlib, json, sys; folder, module, name, arguments = sys.argv[1:]; "
    "sys.path.insert(0, folder); "
    "print('\\n' + json.dumps(getattr(importlib.import_module(module), name)(*json.loads(arguments))))"
)

type Line = tuple[str, str, str, str, str, str]


@dataclass(frozen=True)
class Measured:
    output: Any
    seconds: float
    cpu: float
    bytes: int

    @property
    def time(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu:.0f} s of CPU)"

    @property
    def memory(self) -> str:
        return f"{self.bytes / 1e9:.2f} GB"


def _median(runs: list[Measured]) -> Measured:
    return replace(runs[-1], seconds=median(run.seconds for run in runs), cpu=median(run.cpu for run in runs))


@dataclass(frozen=True)
class Paired:
    runs: list[Measured]
    peers: list[Measured]

    @property
    def own(self) -> Measured:
        return _median(self.runs)


class Bench:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.folder, self.small, self.source = folder, options.small, options.stocks
        self.rows = 260 if self.small else 1000
        self.environment = dict(os.environ)
        if not options.warm:
            self.environment |= {
                "COTAIL_CACHE_DIR": str(folder / "code"),
                "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
                "XDG_CACHE_HOME": str(folder / "others"),
            }

    def process(self, *arguments: str, read: Callable[[str], Any] = str) -> Measured:
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
            started = time.perf_counter()
            # From a folder of its own, so that the source tree's cotail/ cannot hide the installed package.
            child = subprocess.Popen(
                [sys.executable, *arguments], stdout=out, stderr=errors, env=self.environment, cwd=self.folder
            )
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
            out.seek(0), errors.seek(0)
            # Status 3 is a result whose diagnostics failed, which the table shows.
            if child.returncode not in (0, 3):
                raise ChildProcessError(f"status {child.returncode}: {errors.read()[-2000:]}")
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            return Measured(read(out.read()), seconds, usage.ru_utime + usage.ru_stime, peak)

    def call(self, function: str, *arguments: Any) -> Measured:
        words = str(Path(__file__).resolve().parent), *function.split("."), json.dumps(arguments)
        return self.process("-c", _CALL, *words, read=lambda text: json.loads(text.splitlines()[-1]))

    def command(self, *arguments: str) -> Measured:
        return self.process("-m", "cotail", *arguments, "--input", "log", "--json", read=json.loads)

    def first_stocks(self, assets: int, rows: int) -> tuple[str, str]:
        """A file of so many of the stocks, and what it holds."""
        name, size = f"stocks-{assets}.csv", (3, self.rows) if self.small else (assets, rows)
        kind = "simulated stocks" if "simulated" in self.stocks else "stocks"
        made = self.call("workloads.write_stocks", name, "stocks.csv", *size, "log").output
        return name, f"{made[1]} {kind} × {made[0]:,} rows"

    def beside_peer(self, path: str, work: Callable[[], Measured], runs: int = 1) -> Paired:
        """The machine's speed drifts, so the peer runs just before and just after each run of the work."""
        if _missing("pyvinecopulib", "pyvinecopulib"):
            return Paired([work()], [])
        peers, own = [self.call("peers.arch_vine_risk", path, 10_000)], []
        for _ in range(runs):
            own.append(work())
            peers.append(self.call("peers.arch_vine_risk", path, 10_000))
        return Paired(own, peers)

    @cached_property
    def indices(self) -> str:
        self.call("workloads.write_indices", "indices.csv", self.rows)
        return "indices.csv"

    @cached_property
    def stocks(self) -> str:
        """Write stocks.csv, and say what it holds."""
        if self.source:
            size = (9, self.rows) if self.small else (None, None)
            made = self.call("workloads.write_stocks", "stocks.csv", str(self.source.resolve()), *size)
        else:
            made = self.call(
                "workloads.write_simulated", "stocks.csv", *((9, self.rows) if self.small else (30, 2263))
            )
        return f"{made.output[1]} {'' if self.source else 'simulated '}stocks × {made.output[0]:,} rows"

    def compiling(self, *arguments: str, assets: int = 3) -> str:
        """Run a command twice on a few of the stocks. What the first run takes longer is compiling."""
        names = (self.folder / "stocks.csv").read_text().partition("\n")[0].split(",")[1 : 1 + assets]
        few = (*arguments, "stocks.csv", "--columns", ",".join(names), "--last", "260")
        return f"{max(self.command(*few).seconds - self.command(*few).seconds, 0):.0f} s"


def _missing(package: str, module: str) -> str | None:
    return None if find_spec(module) else f"not timed: `pip install {package}`"


def _diagnostics(run: Measured) -> str:
    found = run.output["diagnostics"]
    figures = f"R-hat {found['r_hat']:.3f}, ESS {found['ess_bulk']:,.0f}"
    return f"diagnostics {'clean' if found['ok'] else 'FAILED'} ({figures})"


def _beside_peer(work: str, paired: Paired, compiling: str, more: str = "") -> Line:
    own = paired.own
    if absent := _missing("pyvinecopulib", "pyvinecopulib"):
        return work, own.time, absent, _diagnostics(own), compiling, own.memory
    peer = _median(paired.peers)
    result = f"{own.seconds / peer.seconds:.2f} times the peer; {_diagnostics(own)}{more}"
    return work, own.time, f"the peer: {peer.time}, {peer.memory}", result, compiling, own.memory


def _warm_beside_peer(bench: Bench, command: str, path: str, *flags: str, runs: int) -> tuple[Paired, str]:
    """So many runs after a first, and how much longer that took."""
    cold = bench.command(command, path, *flags)
    paired = bench.beside_peer(path, lambda: bench.command(command, path, *flags), 1 if bench.small else runs)
    return paired, f"{max(cold.seconds - paired.own.seconds, 0):.0f} s"


def demo(bench: Bench) -> Iterator[Line]:
    small = ("--marginal", "t", "--copula", "t", "--volatility", "gjr") * bench.small
    paired = bench.beside_peer(
        bench.indices, lambda: bench.process("-m", "cotail", "demo", *small, "--json", read=json.loads)
    )
    yield _beside_peer("`cotail demo`, the first run", paired, "included")


def risk(bench: Bench) -> Iterator[Line]:
    from platformdirs import user_cache_dir

    cache = Path(bench.environment.get("COTAIL_CACHE_DIR") or user_cache_dir("cotail"))
    warm, compiling = _warm_beside_peer(bench, "risk", bench.indices, runs=5)
    stored = {file: file.stat().st_mtime_ns for file in cache.iterdir()}
    bench.command("risk", bench.indices, "--last", str(bench.rows - 7))
    anew = sum(stored.get(file) != file.stat().st_mtime_ns for file in cache.iterdir())
    work = f"`cotail risk`, 2 indices × {bench.rows:,} rows"
    yield _beside_peer(work, warm, compiling, f"; new data compile {anew} functions")


def stocks(bench: Bench) -> Iterator[Line]:
    path, what = bench.first_stocks(20, 2000)
    # Eight stocks take the same compiled code as twenty.
    compiling = bench.compiling("risk", "--draws", "50", assets=8)
    yield _beside_peer(
        f"`cotail risk`, {what}", bench.beside_peer(path, lambda: bench.command("risk", path)), compiling
    )


def report(bench: Bench) -> Iterator[Line]:
    for path, what in ((bench.indices, f"2 indices × {bench.rows:,} rows"), bench.first_stocks(10, 1000)):
        runs = 3 if path == bench.indices else 1
        paired, compiling = _warm_beside_peer(bench, "report", path, "--report", "report.html", runs=runs)
        yield _beside_peer(f"`cotail report`, {what}", paired, compiling)


def update(bench: Bench) -> Iterator[Line]:
    books = (
        (bench.indices, f"2 indices × {bench.rows:,} rows"),
        bench.first_stocks(10, 1000),
        bench.first_stocks(20, 2000),
    )
    for path, what in books:
        rows = (bench.folder / path).read_text().splitlines(keepends=True)
        (bench.folder / "yesterday.csv").write_text("".join(rows[:-1]))
        bench.command("fit", "yesterday.csv", "--save", "yesterday.nc")
        cold = bench.command(*(updating := ("update", "yesterday.nc", path, "--save", "today.nc")))
        refit, own = bench.command("fit", path, "--save", "refit.nc"), bench.command(*updating)
        compiling = f"{max(cold.seconds - own.seconds, 0):.0f} s"
        result = f"{own.seconds / refit.seconds:.2f} times; {_diagnostics(own)}"
        yield (
            f"`cotail update` by a row, {what}",
            own.time,
            f"`cotail fit`: {refit.time}",
            result,
            compiling,
            own.memory,
        )


def _sampling(bench: Bench, name: str, function: str, draws: int, absent: str | None) -> Line:
    own = bench.call("workloads.sampling", bench.rows, 1000)
    rate, work = (
        own.output["ess"] / own.output["seconds"],
        f"t marginals, Gaussian copula, 2 × {bench.rows:,}",
    )
    beside, result = f"{name}: {absent}", ""
    if not absent:
        draws = 40 if bench.small else draws
        peer = bench.call(function, bench.indices, draws)
        other = peer.output["ess"] / peer.output["seconds"]
        beside = (
            f"{name}, 2 chains of {draws:,}: {other:.1f} ESS/s, compile {peer.output['compile']:.0f} s, "
            f"{peer.memory}"
        )
        result = f"{rate / other:,.0f} times; mean ρ {own.output['rho']:.3f} and {peer.output['rho']:.3f}"
    compiling = f"{own.output['compile']:.0f} s"
    return work, f"{rate:,.0f} ESS/s", beside, result, compiling, own.memory


def pymc(bench: Bench) -> Iterator[Line]:
    yield _sampling(bench, "plain PyMC with nutpie", "peers.pymc_sampling", 1000, None)


def stan(bench: Bench) -> Iterator[Line]:
    yield _sampling(bench, "Stan", "peers.stan_sampling", 150, _missing("pystan", "stan"))


def gradient(bench: Bench) -> Iterator[Line]:
    run = bench.call("workloads.gradients", bench.rows)
    ratio = run.output["t"] / run.output["independence"]
    yield (
        f"One gradient: t marginals, t copula, 2 × {bench.rows:,}",
        f"{1e6 * run.output['t']:.0f} µs",
        f"the independence copula: {1e6 * run.output['independence']:.0f} µs",
        f"{ratio:.1f} times",
        f"{run.output['compile']:.0f} s",
        run.memory,
    )


def pairs(bench: Bench) -> Iterator[Line]:
    work, compiling = f"`cotail pairs`, {bench.stocks}, 5 copulas", bench.compiling("pairs")
    own = bench.command("pairs", "stocks.csv")
    beside, result = _missing("pyvinecopulib", "pyvinecopulib"), ""
    if not beside:
        peer = bench.call("peers.vinecopulib_pairs", "stocks.csv")
        winners = zip(own.output["pairs"], peer.output["best"], strict=True)
        same = sum(pair["best"]["bic"] == other for pair, other in winners)
        beside = f"pyvinecopulib's maximum likelihood: {peer.time}, {peer.memory}"
        result = (
            f"{peer.seconds / own.seconds:.1f} times as fast; the same BIC winner for {same} of "
            f"{len(own.output['pairs'])} pairs"
        )
    yield work, own.time, beside, result, compiling, own.memory


def scaling(bench: Bench) -> Iterator[Line]:
    for noun, function, size in (("rows", "fitting", 500), ("simulations", "simulating", 2**20)):
        size //= 8 if bench.small else 1
        few, many = (bench.call(f"workloads.{function}", count) for count in (size, 10 * size))
        ratio = many.output["seconds"] / few.output["seconds"]
        yield (
            f"Default model, {10 * size:,} {noun}",
            f"{many.output['seconds']:.1f} s",
            f"{size:,} {noun}: {few.output['seconds']:.1f} s, {few.memory}",
            f"{ratio:.1f} times",
            f"{few.output['compile']:.0f} s",
            many.memory,
        )


def index(bench: Bench) -> Iterator[Line]:
    sizes, rows = ((10, 20), 300) if bench.small else ((100, 500), 1000)
    for assets in (8, *sizes):
        bench.call("workloads.write_simulated", f"{assets}.csv", assets, rows)
    bench.command("contributions", "8.csv", "--factors", "3", "--copula", "t", "--draws", "50")
    few, many = (bench.command("contributions", f"{size}.csv", "--factors", "3") for size in sizes)
    yield (
        f"`cotail contributions --factors 3`, {sizes[1]} simulated stocks × {rows:,} rows",
        many.time,
        f"{sizes[0]} stocks: {few.time}, {few.memory}; {_diagnostics(few)}",
        f"{many.seconds / few.seconds:.1f} times; {_diagnostics(many)}",
        "",
        many.memory,
    )


def vine(bench: Bench) -> Iterator[Line]:
    source, size = bench.source and str(bench.source.resolve()), (5, 260) if bench.small else (15, 1158)
    rows, assets = bench.call("workloads.write_ranks", "ranks.csv", source, *size).output
    fit = ("-m", "cotail", "fit", "ranks.csv", "--copula", "vine", "--json")
    # Which families are chosen, and so compiled, depends on the data.
    cold, own = (bench.process(*fit, read=json.loads) for _ in range(2))
    result = _diagnostics(own)
    if not (beside := _missing("pyvinecopulib", "pyvinecopulib")):
        peer, bic = (
            bench.call("peers.vinecopulib_vine", "ranks.csv"),
            bench.call("workloads.vine_bic", "ranks.csv"),
        )
        beside = f"pyvinecopulib's maximum likelihood: {peer.time}, {peer.memory}"
        own_bic, peer_bic = bic.output["bic"], peer.output["bic"]
        result = f"{own.seconds / peer.seconds:.1f} times; BIC {own_bic:,.0f} and {peer_bic:,.0f}; {result}"
    work = f"`cotail fit --copula vine`, ranks of {assets} stocks × {rows:,} rows"
    compiling = f"{max(cold.seconds - own.seconds, 0):.0f} s"
    yield work, own.time, beside, result, compiling, own.memory


def large_vine(bench: Bench) -> Iterator[Line]:
    work = f"`cotail risk --copula vine`, {bench.stocks}"
    own = bench.command("risk", "stocks.csv", "--copula", "vine", "--levels", "0.99")
    result = f"{_diagnostics(own)}; 99% VaR {own.output['risk'][0]['var']:.2%}"
    yield work, own.time, "", result, "included", own.memory


ROWS = {
    row.__name__: row
    for row in (
        demo,
        risk,
        stocks,
        report,
        update,
        pymc,
        stan,
        gradient,
        pairs,
        scaling,
        vine,
        index,
        large_vine,
    )
}
SLOW = ("index", "large_vine")


def _hardware() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{processor}, {cores} cores, {platform.system()}, Python {platform.python_version()}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rows", nargs="*", help=f"any of {', '.join(ROWS)}; by default all but {' and '.join(SLOW)}"
    )
    parser.add_argument("--stocks", type=Path, help="a file of many stocks; by default they are simulated")
    parser.add_argument("--small", action="store_true", help="tiny sizes, to see that every row runs")
    parser.add_argument("--warm", action="store_true", help="use the usual code caches, not empty ones")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    print(f"{_hardware()}. ESS is the smallest bulk ESS. The peer is arch with pyvinecopulib.\n")
    print("| " + " | ".join(COLUMNS) + " |\n" + "|---" * len(COLUMNS) + "|", flush=True)
    broken = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options)
        for name in options.rows or [name for name in ROWS if name not in SLOW]:
            try:
                for line in ROWS[name](bench):
                    print("| " + " | ".join(line) + " |", flush=True)
            except ChildProcessError as error:
                print(f"| {name} | could not be run |" + " |" * (len(COLUMNS) - 2), flush=True)
                print(f"{name} ended with {error}", file=sys.stderr)
                broken = True
    return int(broken)


if __name__ == "__main__":
    sys.exit(main())
