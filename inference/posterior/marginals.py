"""The first of two stages: each marginal's own posterior, here or on a cluster, with the draws coupled."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cotail.inference.books.matching import listed
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.coupling import Coupling
from cotail.inference.posterior.diagnostics import Diagnostics, diagnose
from cotail.inference.posterior.hamiltonian import warm_up
from cotail.inference.posterior.nuts import Chains
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import (
    MOVES_NOTE,
    Run,
    Sampling,
    is_long,
    sample,
    sample_by_moves,
    sample_by_nuts,
)
from cotail.inference.posterior.target import Target
from cotail.models.errors import FitError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem

_TITLE = "Sampling the marginals"
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Marginals:
    """The assets' draws side by side: ``coupled``, and as their samplers left them to be ``judged``."""

    coupled: Array
    judged: Array
    runs: list[Run]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class _Task:
    """A `Target` holds addresses, so its parts travel in its place."""

    problem: Problem
    centre: Array
    axes: Array
    settings: Sampling
    asset: int
    momenta: Array | None

    def run(self) -> tuple[Run, bool]:
        """The draws, and whether the momenta led them all."""
        mode, own = Target(self.problem, self.centre, self.axes), self.settings.branch("marginal", self.asset)
        if self.momenta is None:
            return sample(mode, own), False
        run = sample_by_moves(mode, self.settings.branch("marginals"), self.momenta)
        return (
            (run, run.chains.points.shape[1] == own.first_draws)
            if run
            else (sample_by_nuts(mode, own), False)
        )


def _run_plainly(task: _Task) -> dict[str, Any]:
    run, led = task.run()
    return {**asdict(run), "led": led}


def _run_on_cluster(tasks: list[_Task], assets: tuple[str, ...], scheduler: str) -> list[tuple[Run, bool]]:
    found = []
    outcomes = run_tasks(_run_plainly, tasks, Execution(scheduler=scheduler), label=_TITLE, identity={})
    for asset, parts in zip(assets, outcomes, strict=True):
        if isinstance(parts, TaskFailure):
            raise FitError(f"The marginal of {asset} could not be sampled on the cluster. {parts}")
        checks = Diagnostics.from_plain(parts["diagnostics"])
        found.append((Run(Chains(**parts["chains"]), checks, tuple(parts["notes"])), parts["led"]))
    return found


def sample_marginals(model: JointModel, settings: Sampling, scheduler: str | None = None) -> Marginals:
    modes = thread_map(lambda i: whiten(model.marginal_problem(i)), range(len(model.assets)))
    joined = sum(mode.size for mode in modes) < len(model.coordinates)
    coupling = Coupling(modes, model.returns.whole.to_numpy(dtype=float), settings.seed) if joined else None
    first, momenta = warm_up(settings.chains), None
    if coupling and coupling.loose and is_long(model.problem) and model.known is None:
        momenta = coupling.momenta(settings.chains, first + settings.first_draws)
    tasks = [
        _Task(mode.problem, mode.centre, mode.axes, settings, i, momenta[i] if momenta else None)
        for i, mode in enumerate(modes)
    ]
    outcomes = (
        _run_on_cluster(tasks, model.assets, scheduler) if scheduler else thread_map(_Task.run, tasks, _TITLE)
    )
    runs = [run for run, _ in outcomes]
    draws = _draws_to_keep(runs)
    kept = [thinned(run.chains.points, draws) for run in runs]
    coupled = judged = np.concatenate(kept, axis=2)
    if coupling and momenta:
        places = first + thinned(np.arange(settings.first_draws)[None], draws)[0]
        caught = thread_map(
            lambda i: kept[i] if outcomes[i][1] else coupling.caught_up(i, kept[i], momenta[i], places),
            range(len(modes)),
        )
        coupled = np.concatenate(caught, axis=2)
    elif coupling:
        coupled = coupling.coupled(kept)
    return Marginals(coupled, judged, runs, _notes(model.assets, runs))


def _notes(assets: tuple[str, ...], runs: list[Run]) -> list[str]:
    """Each once, with the assets that it is about."""
    about: dict[str, list[str]] = {}
    for asset, run in zip(assets, runs, strict=True):
        for note in run.notes:
            about.setdefault(note, []).append(asset)
    notes = [MOVES_NOTE] if about.pop(MOVES_NOTE, None) else []
    return notes + [f"{listed(names, _MOST_NAMED)}: {note}" for note, names in about.items()]


def _draws_to_keep(runs: list[Run]) -> int:
    """The shortest run's, unless a run that had to be extended would then fail again."""
    passed = [run.chains.points for run in runs if run.diagnostics.ok]
    for draws in sorted({run.chains.points.shape[1] for run in runs}):
        longer = (thinned(points, draws) for points in passed if points.shape[1] > draws)
        if all(diagnose([""] * points.shape[2], points, 0).ok for points in longer):
            break
    return draws


def thinned(values: Array, draws: int) -> Array:
    """Evenly spaced draws, repeated if there are too few."""
    return values[:, np.linspace(0, values.shape[1] - 1, draws).round().astype(int)]
