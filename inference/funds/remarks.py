"""What a fund's figures mean in words, and the reasons to doubt them."""

import math

import numpy as np

from cotail.inference.funds.assessment import Assessment, FundTask
from cotail.inference.pairs.result import CLEAR_LEAD

CLEAR_WEIGHT = 0.75
_FEWEST_BEYOND, _STALE, _OTHER_EXPOSURE = 3, 0.2, 0.05


def verdict(found: Assessment) -> str:
    return max(found["hypotheses"], key=found["hypotheses"].__getitem__)


def _mean(found: Assessment, model: str, name: str) -> float:
    return float(
        next(row["mean"] for row in found["parameters"] if (row["model"], row["name"]) == (model, name))
    )


def label(found: Assessment) -> str:
    """The verdict with its direction: evidence of picking or timing may be evidence that it loses money."""
    if (name := verdict(found)) == "passive":
        return name
    if not found["models"]:
        effect = found["estimates"]["jensen_alpha"]["mean"]
    else:
        own = [row for row in found["models"] if row.get("hypothesis") == name]
        best = max(own, key=lambda row: row["weight"])["model"]
        effect = _mean(found, best, "alpha" if name == "picking" else "gamma")
    return name if effect > 0 else f"harmful {name}"


def _holds_otherwise(task: FundTask, found: Assessment) -> bool:
    beta, exposure = found["estimates"]["beta"], task.record.exposure
    return abs(beta["mean"] - exposure) > _OTHER_EXPOSURE and not beta["lower"] <= exposure <= beta["upper"]


def finding(task: FundTask, found: Assessment) -> str:
    name, exposure = verdict(found), task.record.exposure
    weight, beta, tau = (
        found["hypotheses"][name],
        found["estimates"]["beta"],
        found["estimates"]["timing_tau"],
    )
    meaning = {
        "passive": "no picking or timing can be told from chance",
        "picking": f"it {'lags' if 'harmful' in label(found) else 'beats'} its share of the benchmark",
        "timing": f"it holds {'more' if 'harmful' in label(found) else 'less'} of the benchmark in falls than in rises",
    }[name]
    text = f"The evidence {'favours' if weight >= CLEAR_WEIGHT else 'only leans to'} {label(found)} "
    text += f"(weight {weight:.2f}): {meaning}."
    if _holds_otherwise(task, found):
        text += f" On average it holds {beta['mean']:.2f} of the benchmark, not {exposure:g}."
    if name != "timing" and found["hypotheses"]["timing"] > 1 - CLEAR_WEIGHT:
        text += f" Timing remains possible (weight {found['hypotheses']['timing']:.2f})."
    elif name != "timing" and (tau["lower"] > 0 or tau["upper"] < 0):
        usual = _mean(found, "picking", "beta") if found["models"] else beta["mean"]
        text += f" Its Kendall tau of {tau['mean']:.2f} is no evidence of timing"
        explained = tau["mean"] * (usual - exposure) > 0
        text += f": it comes from a beta of {usual:.3g} in ordinary periods." if explained else "."
    return text


def warnings(task: FundTask, found: Assessment) -> list[str]:
    record, count, texts = task.record, task.record.x.size, []
    if thin := [f"{100 * level:g}%" for level in task.levels if count * (1 - level) < _FEWEST_BEYOND]:
        texts.append(
            f"The benchmark's falls are those of the {count:,} rows, too few for the tail at {', '.join(thin)}. "
            "VaR and ES over the record are probably too low there; the next period's percentiles extrapolate."
        )
    if record.exact:
        return texts
    lagged = max(np.corrcoef(record.news[1:], past[:-1])[0, 1] for past in (record.news, record.x))
    if lagged > max(_STALE, 3 / math.sqrt(count)):
        texts.append(
            f"The fund's residuals follow the previous period's returns (correlation {lagged:.2f}), as smoothed or "
            "stale prices do. The intervals are too narrow and the weights too sure. Use longer periods (--resample)."
        )
    earned, modelled = found["estimates"]["jensen_alpha"], _mean(found, "picking", "alpha")
    if verdict(found) == "picking" and abs(earned["mean"]) < min(earned["sd"], abs(modelled) / 2):
        texts.append(
            "The evidence of picking comes from ordinary periods. A few large or turbulent ones, which the models "
            "discount, cancelled most of it: go by Jensen's alpha for what was earned."
        )
    return texts


def notes(task: FundTask, found: Assessment) -> list[str]:
    texts = [
        "Returns are simple, so that fund = exposure × benchmark + strategy. No risk-free rate is taken off: unless "
        "the data are excess returns, interest on cash counts as alpha."
    ]
    if _holds_otherwise(task, found):
        texts.append(
            "Beta differs from the exposure, so alpha, tracking error and information ratio are partly the market's. "
            "--exposure estimate takes that part out."
        )
    if task.record.exact:
        return texts
    weighed = [row for row in found["models"] if "weight" in row]
    if all(-row["elpd_diff"] > CLEAR_LEAD * row["se_diff"] for row in weighed):
        texts.append(
            "The copula model predicts clearly better than the models that are weighed, as when beta changes with "
            "volatility. Set the VaR and ES over the record beside the observed ones."
        )
    if task.record.stated is None:
        texts.append(
            "The exposure is the fund's average beta, which leaves Kendall's tau near zero even for a timer: read "
            "gamma and the weights. Tau and the strategy's percentiles take that exposure as known."
        )
    if task.noise_law != task.strategy_law:
        texts.append(
            f"The timing models need a law centred on its mean, and use {task.noise_law} for their noise."
        )
    if task.method not in (None, "joint"):
        texts.append(
            f"--method {task.method} applies to the copula model. The weights come from joint posteriors."
        )
    if task.specification.volatility != "constant":
        texts.append(
            "Under a volatility filter LOO is approximate: a row that is left out still drives the filter."
        )
    return texts
