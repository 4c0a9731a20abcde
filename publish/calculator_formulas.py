"""The working that the calculator shows for each family of queues, as SymPy expressions.

Where `derive` gives a short formula, that is the one shown. The rest are the book's own steps,
which `derive` would merge into one long expression. Tests hold every step to `solve`.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

import qtheory as qt

lam, mu, theta, rho, a, g = sp.symbols("lambda mu theta rho a g", positive=True)
arrival_scv, service_scv = sp.symbols("arrival_scv service_scv", positive=True)
k, K, m, b, n, j = sp.symbols("k K m b n j", positive=True, integer=True)
L, Lq, W, Wq, B, entry_rate = sp.symbols("L Lq W Wq B entry_rate", positive=True)
p_empty, p_wait, p_block, p_abandon = sp.symbols("p_empty p_wait p_block p_abandon", positive=True)
w, pi = sp.IndexedBase("w"), sp.IndexedBase("pi")


def _subscripted(letter: str, below: str) -> str:
    kind = "mn" if below.isdigit() else "mi" if len(below) == 1 else "mtext"
    return f"<msub><mi>{letter}</mi><{kind}>{below}</{kind}></msub>"


# How the book writes each symbol, in the order in which it writes the factors of a product.
LOOKS = {
    **{name: f"<mi>{name}</mi>" for name in "kKmnjgba"},
    **{"lambda": "<mi>λ</mi>", "mu": "<mi>μ</mi>", "theta": "<mi>θ</mi>", "rho": "<mi>ρ</mi>"},
    "arrival_scv": "<msubsup><mi>c</mi><mi>a</mi><mn>2</mn></msubsup>",
    "service_scv": "<msubsup><mi>c</mi><mi>s</mi><mn>2</mn></msubsup>",
    "entry_rate": _subscripted("λ", "a"),
    **{name: f"<mi>{name}</mi>" for name in "BLWw"},
    **{f"{name}q": _subscripted(name, "q") for name in "LW"},
    **{f"p_{name}": _subscripted("p", name) for name in ("wait", "block", "abandon")},
    "p_empty": _subscripted("π", "0"),
    "pi": "<mi>π</mi>",
}


@dataclass(frozen=True)
class Step:
    """One line of working: what it finds, in words and as a symbol, and the formula for it."""

    words: str
    symbol: Any
    formula: Any


@dataclass(frozen=True)
class Working:
    """The steps for one family, and the chapter and heading of each section that derives them."""

    steps: list[Step]
    sections: list[tuple[str, str]]


def _in_terms_of_load(formula: Any) -> Any:
    """Write a one-server formula in ρ, with each factor the way round that is positive."""
    formula = sp.factor(sp.expand(formula.subs(lam, rho * mu)))
    sample = {rho: sp.Rational(1, 2), K: 3, g: 2, service_scv: 1}
    sign, factors = 1, []
    for factor in sp.Mul.make_args(formula):
        base, power = factor.as_base_exp()
        if base.subs(sample).is_negative:
            base, sign = -base, sign * (-1) ** power
        factors.append(sp.powsimp(base) ** power)
    # Left to itself, SymPy would multiply a leading number into a bracket.
    return sp.Mul(*(f for f in [sp.S(sign), *factors] if f != 1), evaluate=False)


def _derived(**changes: Any) -> Any:
    queue = qt.Queue(arrivals=qt.Poisson(rate=lam), service=qt.Exponential(rate=mu))
    return qt.derive(queue.replace(**changes))


_LOAD = Step("The load", rho, lam / mu)
_OFFERED = Step("The offered load, in erlangs", a, lam / mu)
_BY_LITTLE = [
    Step("The mean time in the system", W, Wq + 1 / mu),
    Step("The mean number waiting, by Little’s law", Lq, lam * Wq),
    Step("The mean number in the system", L, lam * W),
]
_LITTLE = ("02-littles-law", "Know one, know all four")
_ENTRY = Step("The rate at which customers enter", entry_rate, lam * (1 - p_block))


def _one_server(words: str, mean_wait: Any, *sections: tuple[str, str]) -> Working:
    return Working([_LOAD, Step(words, Wq, mean_wait), *_BY_LITTLE], [*sections, _LITTLE])


def _one_server_families() -> dict[str, Working]:
    general = qt.General(mean=1 / mu, scv=service_scv)
    batches = qt.Batch(batch_rate=lam / g, size=qt.Geometric(mean=g))
    plain, fixed, any_service, geometric = (
        _in_terms_of_load(_derived(**changes).Wq)
        for changes in (
            {},
            {"service": qt.Deterministic(1 / mu)},
            {"service": general},
            {"service": general, "arrivals": batches},
        )
    )
    # Only E[B²]/E[B] matters, which is 2g − 1 for geometric batches and b for fixed ones.
    equal_batches = _in_terms_of_load(geometric.subs(g, (b + 1) / 2))
    kingman = rho * (arrival_scv + service_scv) / (mu * (1 - rho)) / 2
    named = "The mean wait, by the Pollaczek–Khinchine formula"
    pollaczek = ("11-mg1", "The Pollaczek–Khinchine formula")
    in_batches = ("12-batch-arrivals", "One server, any service time")
    return {
        "mm1": _one_server("The mean wait", plain, ("05-mm1", "How many, and for how long")),
        "md1": _one_server(named, fixed, pollaczek),
        "mg1": _one_server(named, any_service, pollaczek),
        "geometric-batch": _one_server("The mean wait", geometric, in_batches),
        "fixed-batch": _one_server("The mean wait", equal_batches, in_batches),
        "gg1": _one_server("The mean wait, by Kingman’s approximation", kingman, _NO_FORMULA),
    }


_NO_FORMULA = ("14-general-queues", "When there is no formula")


def _many_server_families() -> dict[str, Working]:
    erlang_b = _derived(servers=k, capacity=k).p_block.subs(lam, a * mu)
    # The derivation keeps the last term of the sum apart.
    (partial_sum,) = erlang_b.atoms(sp.Sum)
    whole_sum = sp.Sum(a**j / sp.factorial(j), (j, 0, k))
    erlang_b = erlang_b.xreplace({partial_sum: whole_sum - a**k / sp.factorial(k)})
    erlang_c = [
        _OFFERED,
        Step("The load per server", rho, a / k),
        Step("Erlang’s loss formula, as a step on the way", B, erlang_b),
    ]
    delayed, scaled = B / (1 - rho * (1 - B)), p_wait / (k * mu * (1 - rho))
    unlimited = _derived(servers=math.inf)
    return {
        "mmk": Working(
            [
                *erlang_c,
                Step("The chance of waiting, by Erlang’s delay formula", p_wait, delayed),
                Step("The mean wait", Wq, scaled),
                *_BY_LITTLE,
            ],
            [("09-mmk", "The chance of waiting: Erlang C"), ("09-mmk", "How long is the wait?")],
        ),
        "ggk": Working(
            [
                *erlang_c,
                Step("The chance of waiting, if the queue were M/M/k", p_wait, delayed),
                Step(
                    "The mean wait, by the Allen–Cunneen approximation",
                    Wq,
                    scaled * (arrival_scv + service_scv) / 2,
                ),
                *_BY_LITTLE,
            ],
            [_NO_FORMULA],
        ),
        "loss": Working(
            [
                _OFFERED,
                Step("The share turned away, by Erlang’s loss formula", p_block, erlang_b),
                _ENTRY,
                Step("The mean number in service", L, entry_rate / mu),
            ],
            [
                ("09-mmk", "No waiting at all: Erlang B"),
                ("14-general-queues", "Erlang B again: M/G/k/k"),
            ],
        ),
        "unlimited": Working(
            [
                Step("The mean number in service, whose law is Poisson", L, unlimited.L),
                Step(
                    "The chance that nobody is there", p_empty, unlimited.p_empty.subs(lam, L * mu)
                ),
                Step("The mean time in the system", W, unlimited.W),
            ],
            [
                ("06-birth-death", "A server for everyone: M/M/∞"),
                ("14-general-queues", "A server for everyone: M/G/∞"),
            ],
        ),
    }


def _finite_buffer() -> Working:
    derived = _derived(capacity=K)
    number = rho / (1 - rho) - (K + 1) * rho ** (K + 1) / (1 - rho ** (K + 1))
    return Working(
        [
            _LOAD,
            Step("The share turned away", p_block, _in_terms_of_load(derived.p_block)),
            Step("The mean number in the system", L, number),
            _ENTRY,
            Step("The mean time in the system, by Little’s law", W, L / entry_rate),
            Step("The mean wait", Wq, W - 1 / mu),
        ],
        [("08-mm1k", "The loss"), ("08-mm1k", "The mean number")],
    )


def _birth_death(*, capacity: bool, population: bool, patience: bool) -> Working:
    top = K if capacity else m if population else sp.oo
    births = (m - j + 1) * lam if population else lam
    deaths = sp.Min(j, k) * mu + (sp.Max(j - k, 0) * theta if patience else 0)
    if population:
        entering = lam * (m - L - (m - K) * pi[K]) if capacity else lam * (m - L)
        entry = Step(_ENTRY.words, entry_rate, entering)
        sections = [("06-birth-death", "A finite source")]
    else:
        entry = _ENTRY
        sections = [("09-mmk", "M/M/k/K")] if capacity else []
    rate = entry_rate if capacity or population else lam
    weight = sp.Product(births / deaths, (j, 1, n))
    steps = [
        Step("The weight of having n in the system", w[n], weight),
        Step("The chance of having n in the system", pi[n], w[n] / sp.Sum(w[j], (j, 0, top))),
        Step("The mean number in the system", L, sp.Sum(n * pi[n], (n, 0, top))),
        Step("The mean number waiting", Lq, sp.Sum((n - k) * pi[n], (n, k, top))),
    ]
    if capacity and not population:
        steps.append(Step("The share turned away", p_block, pi[K]))
    if rate == entry_rate:
        steps.append(entry)
    steps.append(Step("The mean wait, by Little’s law", Wq, Lq / rate))
    steps.append(Step("The mean time in the system", W, L / rate))
    if patience:
        steps.append(Step("The share who give up", p_abandon, theta * Wq))
        sections.append(("09-mmk", "When callers hang up: Erlang A"))
    return Working(steps, [*sections, ("06-birth-death", "The product form")])


@cache
def workings() -> dict[str, Working]:
    """Return the working for each family, by the name that working.js gives the family."""
    found = _one_server_families() | _many_server_families() | {"mm1k": _finite_buffer()}
    features = ("capacity", "population", "patience")
    for size in (1, 2, 3):
        for chosen in itertools.combinations(features, size):
            found["-".join(chosen)] = _birth_death(**{name: name in chosen for name in features})
    return found
