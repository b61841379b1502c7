"""The flags that limit an optimal portfolio, and those that describe a stress."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cotail.cli.groups import panel
from cotail.cli.model_options import given, split
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.risk.portfolio import Portfolio

_limit = panel("Goal and limits")
_shock = panel("Stress")


def _fraction(text: str) -> float:
    unit, parts = next(
        pair for pair in (("%", 100), ("bp", 10_000), ("", 1)) if text.strip().endswith(pair[0])
    )
    return float(text.strip().removesuffix(unit)) / parts


def _range(text: str, flag: str, example: str) -> tuple[float | None, float | None]:
    try:
        low, high = (_fraction(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(f"Cannot read {text!r} in {flag}. Write it like {flag} {example}.") from None
    return low, high


def _once[K, V](flag: str, entries: list[tuple[K, V]]) -> dict[K, V]:
    if len(dict(entries)) < len(entries):
        raise InputError(f"{flag} sets the same thing twice. Give each once.")
    return dict(entries)


def _named(texts: list[str] | None) -> list[tuple[str, str]]:
    parts = [part.rpartition("=") for text in texts or () for part in split(text)]
    return [(name.strip(), value) for name, _, value in parts]


@dataclass(frozen=True)
class LimitOptions:
    max_es: Annotated[
        float | None, _limit("LOSS", "Seek the most return with at most this ES, such as 0.03.")
    ] = None
    target_return: Annotated[
        float | None, _limit("R", "The least expected return over the horizon, such as 0.0005.")
    ] = None
    bounds: Annotated[
        list[str] | None, _limit("LO:HI", "Of each weight; 0:1 by default. For some assets: 0:0.2,A=0.1:0.5.")
    ] = None
    group: Annotated[
        list[str] | None, _limit("A,B=LO:HI", "Limit a sum of weights: A,B=:0.5. Repeatable.")
    ] = None
    max_turnover: Annotated[
        float | None, _limit("SHARE", "The most that purchases and sales from --weights may add up to.")
    ] = None
    frontier: Annotated[int | None, _limit("N", "Points on the mean-ES frontier; 10 by default.")] = None
    expected_returns: Annotated[
        str | None,
        _limit("A=R,B=R", "Your own, in place of the model's: A=7%,B=4%, or a file of names and returns."),
    ] = None
    expected_per: Annotated[
        str | None, _limit("SPAN", "What --expected-returns span, which must be said: year or horizon.")
    ] = None

    def views(self) -> dict[str, Any]:
        """The user's expected returns as arguments of ``Fit.optimize``."""
        from cotail.reading.expected_returns import read_expected_returns

        own = None if self.expected_returns is None else read_expected_returns(self.expected_returns)
        return {"expected_returns": own, "expected_per": self.expected_per}

    def arguments(self, held: "Portfolio") -> dict[str, Any]:
        """The other flags as arguments of ``Fit.optimize``."""
        from cotail.inference.decisions.constraints import tradable

        bounds = _once(
            "--bounds",
            [(name, _range(ends, "--bounds", "0:0.2,A=0.1:0.5")) for name, ends in _named(self.bounds)],
        )
        usual = bounds.pop("", (None, None))
        # An end that one asset leaves open is the one that holds for all.
        own = {
            name: tuple(shared if end is None else end for end, shared in zip(ends, usual, strict=True))
            for name, ends in bounds.items()
        }
        groups = []
        for text in self.group or ():
            members, _, ends = text.rpartition("=")
            if not split(members):
                raise InputError(f"--group {text} names no assets. Write it like --group A,B=0.1:0.5.")
            groups.append((tuple(split(members)), _range(ends, "--group", "A,B=0.1:0.5")))
        return given(
            bounds=dict.fromkeys(tradable(held), usual) | own if own else usual,
            groups=_once("--group", groups),
            target_return=self.target_return,
            max_es=self.max_es,
            max_turnover=self.max_turnover,
            frontier=self.frontier,
        )


@dataclass(frozen=True)
class ShockOptions:
    fixed: Annotated[list[str] | None, _shock("A=R,B=R", "Fix simple returns: SP500=-0.05, or 10Y=50bp.")] = (
        None
    )
    below: Annotated[list[str] | None, _shock("A=P,B=P", "Below a quantile: SP500=0.01 is its worst 1%.")] = (
        None
    )
    above: Annotated[list[str] | None, _shock("A=P,B=P", "Above a quantile: OIL=0.99 is its best 1%.")] = None

    replay: Annotated[
        list[str] | None,
        _shock(
            "START:END", "Hold the book through past dates, or give worst for its worst spells. Repeatable."
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The shocks as arguments of ``Fit.stress``."""
        found = {}
        for kind, example in (("fixed", "-0.05"), ("below", "0.01"), ("above", "0.99")):
            entries = _named(getattr(self, kind))
            advice = (
                f"Cannot read --{kind}. Write it like --{kind} SP500={example}, with commas between assets."
            )
            if not all(name for name, _ in entries):
                raise InputError(advice)
            try:
                values = [(name, _fraction(text)) for name, text in entries]
            except ValueError:
                raise InputError(advice) from None
            found[kind] = _once(f"--{kind}", values)
        return found
