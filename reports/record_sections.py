"""What was assumed, and what it takes to get the same numbers again."""

from __future__ import annotations

import platform
from importlib.metadata import PackageNotFoundError, version

from cotail.inference.backtest.result import Backtest
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.fit import Fit
from cotail.inference.pairs.result import Pairs
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.risk.result import Risk
from cotail.models.joint import JointModel
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Bullets, Facts, Section, Table, labels
from cotail.reports.subject import Subject
from cotail.reports.summary import data_span

_PACKAGES = ("cotail", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")


def notes_section(subject: Subject) -> Section | None:
    notes = list(dict.fromkeys(note for result in subject.given for note in result.notes))
    return Section("notes", "Notes and assumptions", [Bullets(notes)]) if notes else None


def reproduction_section(subject: Subject) -> Section:
    facts: dict[str, str] = {}
    risk = subject.find(Risk)
    if subject.returns is not None:
        facts |= {"Data": data_span(subject.returns), "SHA-256": subject.returns.sha256}
    fits = [subject.fit] if subject.fit else subject.fits
    backtest = subject.find(Backtest)
    models = list(dict.fromkeys([*(fit._posterior.model for fit in fits), *subject.risk_models]))
    models += [backtest._model] if backtest else []
    for k, model in enumerate(models, 1):
        facts["Model" if len(models) == 1 else f"Model {k}"] = f"cotail.{model.specification!r}"
    estimators = subject.find(Estimators)
    for fit in dict.fromkeys([*fits, *(estimators.fits.values() if estimators else ())]):
        facts[f"Method {fit.method}" if estimators else "Method"] = _method(fit)
    if pairs := subject.find(Pairs):
        marginals = pairs.model.marginal_label
        facts["Pairs"] = (
            f"{', '.join(pairs.copulas)} by {pairs.method}; marginals {marginals}, "
            f"{pairs.model.volatility} volatility, {pairs.model.mean} mean"
        )
        facts["Pairs' priors"] = "; ".join(f"{name}: {text}" for name, text in pairs.priors.items())
    if risk:
        facts["Weights"] = ", ".join(f"{asset} = {weight:.12g}" for asset, weight in risk.weights.items())
        facts["Simulation"] = f"{risk.simulations:,} scenarios; seed {risk.seed}"
    if backtest:
        scenarios = f"{backtest._design.request.simulations:,} scenarios"
        facts["Backtest"] = f"{backtest.method}; {backtest._design.label}; {scenarios}; seed {backtest.seed}"
    facts["Versions"] = ", ".join([*map(_version, _PACKAGES), f"Python {platform.python_version()}"])
    facts["System"] = f"{platform.system()} {platform.machine()}"
    methods = [result.method for result in (*fits, risk, backtest) if result]
    blocks: list[Block] = [Facts(facts)]
    if set(methods) - set(POINT_METHODS) and any(model.coordinates for model in models):
        blocks.append(_priors(models))
    return Section("reproduction", "What reproduces this report", blocks)


def _method(fit: Fit) -> str:
    posterior = fit._posterior
    if posterior.bayesian:
        chains, draws = posterior.points.shape[:2]
        size = f"{fmt.counted(chains, 'chain')} of {fmt.counted(draws, 'draw')}"
    else:
        size = fmt.counted(0 if posterior.replicates is None else len(posterior.replicates), "jackknife fit")
    return f"{fmt.METHOD_NAMES[fit.method]}; {size}; seed {fit.seed}"


def _version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"{package} (not installed as a package)"


def _owners(names: list[str], assets: tuple[str, ...]) -> str:
    if tuple(names) == assets:
        return "every asset"
    return fmt.listed([name if name in assets else f"[{name}]" for name in names if name], 8) or "the copula"


def _priors(models: list[JointModel]) -> Table:
    """Coordinates that share a name and a prior share a row, or thirty assets would take many pages."""
    owners: dict[tuple[str, str], dict[str, None]] = {}
    for model in models:
        for coordinate in model.coordinates:
            owner, _, name = coordinate.name.rpartition(".")
            if coordinate.name.startswith("copula.") and owner not in model.assets:
                name, _, members = coordinate.name.partition("[")
                owner = members.removesuffix("]")
            owners.setdefault((name, str(coordinate.prior)), {})[owner] = None
    columns = [
        labels("Coordinate", (name for name, _ in owners)),
        labels("Prior", (prior for _, prior in owners)),
        labels("For", (_owners(list(named), models[0].assets) for named in owners.values())),
    ]
    caption = (
        "Priors are set on the sampler's own coordinates, for returns divided by their standard deviation. "
        "Fit.priors lists them one by one, in the form that Model(priors=...) takes."
    )
    return Table("Priors", columns, caption)
