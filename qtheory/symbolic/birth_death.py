"""Birth-death queues, from their balance equations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from qtheory.model.errors import UnstableQueueError
from qtheory.model.families import is_birth_death
from qtheory.model.queue import Queue
from qtheory.symbolic import series
from qtheory.symbolic.derivation import Derivation, Step, Steps, equation
from qtheory.symbolic.expressions import Expr, exact, fresh, mean_of, no_derivation, tidy

MAX_STATES = 200
# With symbols for rates, each state written out adds a degree to every polynomial.
MAX_STATES_WITH_SYMBOLS = 30
# A geometric stretch is summed in closed form, but its exact powers still grow.
MAX_CAPACITY = 1_000
_EQUATIONS_SHOWN = 4
_PI = sp.IndexedBase("pi")


class _Ladder:
    """The rates of a queue as SymPy expressions of the state."""

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self.arrival = exact(queue.arrivals.mean_rate)
        self.service = 1 / mean_of(queue.service)
        self.patience = 1 / mean_of(queue.patience) if queue.patience else sp.S.Zero
        self.servers = exact(queue.servers)
        self.top = sp.Min(*(exact(x or math.inf) for x in (queue.capacity, queue.population)))
        given = (self.arrival, self.service, self.patience, self.servers, self.top)
        self.n, self.j = (fresh(name, *given, integer=True, nonnegative=True) for name in "nj")
        has_symbols = any(value.free_symbols for value in given) or self.join(sp.S.One).free_symbols
        self.limit = MAX_STATES_WITH_SYMBOLS if has_symbols else MAX_STATES
        if queue.join is not None and not self.top.free_symbols:
            states = range(int(sp.Min(self.top, self.limit + 1)))
            self.top = next((sp.S(n) for n in states if self.join(sp.S(n)) == 0), self.top)

    def join(self, n: Expr) -> Expr:
        if self.queue.join is None:
            return sp.S.One
        if n.is_Integer:
            chance = self.queue.join(int(n))
            return exact(
                chance if isinstance(chance, sp.Basic) else self.queue._join_chance(int(n))
            )
        return self._join_formula.subs(self.n, n)

    @cached_property
    def _join_formula(self) -> Expr:
        assert self.queue.join is not None
        try:
            formula = sp.sympify(self.queue.join(self.n), strict=True)
            # A test such as n == 3 is quietly false for a symbol, so try the formula out.
            for state in range(MAX_STATES):
                miss = formula.subs(self.n, state) - self.queue.join(state)
                if not miss.free_symbols and abs(miss) > 1e-12:
                    raise ValueError
            return exact(formula)
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            raise no_derivation(
                "needs a join function that works on a SymPy symbol, like lambda n: 1 / (n + 1), "
                f"or one that reaches zero within {self.limit} states"
            ) from None

    def offered(self, n: Expr) -> Expr:
        population = self.queue.population
        return self.arrival * (1 if population is None else exact(population) - n)

    def birth(self, n: Expr) -> Expr:
        return sp.S.Zero if n == self.top else self.offered(n) * self.join(n)

    def death(self, n: Expr, busy: Expr | None = None) -> Expr:
        busy = sp.Min(n, self.servers) if busy is None else busy
        return busy * self.service + (n - busy) * self.patience

    def balance(self, n: Expr, busy: Any = (None, None)) -> Expr:
        """Flow out of state n = flow into it. `busy` gives the servers at work in n and n + 1."""
        inflow = 0 if n == 0 else self.birth(n - 1) * _PI[n - 1]
        if n != self.top:
            inflow += self.death(n + 1, busy[1]) * _PI[n + 1]
        return equation((self.birth(n) + self.death(n, busy[0])) * _PI[n], inflow)


@dataclass
class _Stretch:
    """Consecutive states, with weights πₙ/π₀, their sum and the sum of n times each."""

    last: Expr
    weight: Expr
    total: Expr
    moment: Expr
    is_saturated: bool


def _written_out(ladder: _Ladder, last: int) -> tuple[list[Expr], list[Expr]]:
    """Solve the balance equation of each state in turn for the state above it."""
    if last > ladder.limit:
        raise no_derivation(
            f"writes out at most {ladder.limit} states here, and this needs {last:,}"
        )
    equations = [ladder.balance(sp.S(n)) for n in range(last + (last == ladder.top))]
    weights = [sp.S.One]
    for n, balance in enumerate(equations[:last]):
        known = {_PI[i]: weights[i] for i in range(max(n - 1, 0), n + 1)}
        net = balance.rhs - balance.lhs
        weights.append(sp.factor(-net.xreplace(known | {_PI[n + 1]: 0}) / net.diff(_PI[n + 1])))
    return equations, weights


def _general(
    ladder: _Ladder, first: Expr, last: Expr, start: Expr, is_saturated: bool
) -> tuple[_Stretch, Expr, Expr, Expr]:
    """Solve states `first` to `last` at once, from the weight `start` of the first.

    Returns the stretch, its balance equation, its cut equation and its condition.
    """
    n, j = ladder.n, ladder.j
    busy = (ladder.servers,) * 2 if is_saturated else (n, n + 1)
    balance = ladder.balance(n, busy)
    # Summing the equations of states 0 to n leaves only the flows between n and n + 1.
    cut = equation(ladder.birth(n) * _PI[n], balance.rhs.coeff(_PI[n + 1]) * _PI[n + 1])
    ratio = sp.factor(sp.solve(cut, _PI[n + 1])[0] / _PI[n]).subs(n, first + j)
    total, moment, condition = series.sums(ratio, j, last - first)
    step = sp.Dummy("i", integer=True, nonnegative=True)
    weight = start * series.running_product(ratio.subs(j, step), step, n - first)
    if first == 1 and start == ratio:
        weight = ratio**n
    stretch = _Stretch(last, weight, start * total, start * (first * total + moment), is_saturated)
    return stretch, balance, cut, condition


def _solve(ladder: _Ladder) -> tuple[list[_Stretch], list[Expr], list[Expr], Expr]:
    """Return the stretches that cover every state, and the equations and condition they used."""
    servers, top, n = ladder.servers, ladder.top, ladder.n
    if top.is_Integer and not servers.free_symbols:
        is_geometric = not (ladder.queue.join or ladder.patience or ladder.queue.population)
        first_general = servers if is_geometric and servers + ladder.limit // 2 < top else top + 1
    else:
        first_general = servers if servers.is_Integer else sp.S.Zero
    equations, weights = _written_out(
        ladder, int(sp.Min(first_general, top)) if first_general else 0
    )
    stretches = [
        _Stretch(sp.S(i), weight, weight, i * weight, bool(servers.is_Integer and i >= servers))
        for i, weight in enumerate(weights[: int(first_general)])
    ]
    cuts: list[Expr] = []
    condition, start = sp.true, weights[-1]
    if top.is_Integer and first_general == top + 1:
        return stretches, equations, cuts, condition
    if not servers.is_Integer:
        equations = [ladder.balance(sp.S.Zero, (0, 1))]
        last = top if servers == sp.oo else servers - 1
        stretch, balance, cut, condition = _general(ladder, sp.S.Zero, last, start, False)
        stretches, equations, cuts = [stretch], [*equations, balance], [cut]
        start = stretch.weight.subs(n, servers) if servers != sp.oo else 0
    if servers == top != sp.oo:
        stretches.append(_Stretch(top, start, start, top * start, True))
    elif servers != sp.oo:
        stretch, balance, cut, condition = _general(ladder, servers, top, start, True)
        stretches, equations, cuts = [*stretches, stretch], [*equations, balance], [*cuts, cut]
        if top != sp.oo:
            equations.append(ladder.balance(top, (servers, servers)))
    return stretches, equations, cuts, condition


def _metrics(ladder: _Ladder, stretches: list[_Stretch], total: Expr) -> dict[str, Expr]:
    """Get every metric from each stretch's two sums."""
    servers, service, patience = ladder.servers, ladder.service, ladder.patience
    full = [stretch for stretch in stretches if stretch.is_saturated]
    number = sum(stretch.moment for stretch in stretches)
    line = sum(stretch.moment - servers * stretch.total for stretch in full)
    busy = sum(s.moment for s in stretches if not s.is_saturated) + sum(
        servers * s.total for s in full
    )
    # Each cut balances, so customers enter, and join the line, as fast as they leave them.
    entering = service * busy + patience * line
    delayed = patience * line
    if full:
        at_servers = full[0].weight.subs(ladder.n, servers)
        delayed += servers * service * (sum(stretch.total for stretch in full) - at_servers)
    offered = ladder.arrival * total
    if ladder.queue.population is not None:
        offered = ladder.arrival * (exact(ladder.queue.population) * total - number)
    if ladder.queue.join is None:
        top = ladder.top
        refused = (
            0 if top == sp.oo else ladder.offered(top) * stretches[-1].weight.subs(ladder.n, top)
        )
        entering = offered if refused == 0 else entering
    else:
        refused = offered - entering
    if ladder.queue.join is None and ladder.top == sp.oo and not patience:
        busy = entering / service
    return {
        "L": number / total,
        "Lq": line / total,
        "W": number / entering,
        "Wq": line / entering,
        "p_empty": 1 / total,
        "p_wait": delayed / entering,
        "p_block": refused / offered,
        "p_abandon": patience * line / entering,
        "entry_rate": entering / total,
        "throughput": service * busy / total,
        "utilization": busy / total / servers if servers != sp.oo else sp.S.Zero,
    }


def _first_few(equations: list[Expr]) -> tuple[Expr, ...]:
    return tuple(
        equations if len(equations) <= _EQUATIONS_SHOWN else equations[:2] + equations[-2:]
    )


def derive_birth_death(queue: Queue) -> Derivation:
    """Set up the balance equations of a birth-death queue and solve them."""
    ladder = _Ladder(queue)
    if ladder.top == 0:
        raise ValueError("join(0) is 0, so nobody ever enters; it must be above zero")
    if ladder.servers.free_symbols and ladder.top.is_Integer:
        raise no_derivation("needs the capacity or population to be a symbol when servers is one")
    is_long = ladder.top.is_Integer and ladder.top > ladder.limit
    if is_long and ladder.top > MAX_CAPACITY:
        raise no_derivation(f"takes a capacity of at most {MAX_CAPACITY:,}, or a symbol")
    stretches, equations, cuts, condition = _solve(ladder)
    if condition == sp.false:
        raise UnstableQueueError(f"{queue.notation} has no steady state: its weights diverge")
    total = sum(stretch.total for stretch in stretches)
    metrics = _metrics(ladder, stretches, total)
    if not is_long:
        metrics = {name: tidy(value, ladder.arrival) for name, value in metrics.items()}
    n = ladder.n
    pieces = [(metrics["p_empty"] * sp.powsimp(s.weight), n <= s.last) for s in stretches]
    if len(pieces) == 2 and sp.simplify(stretches[1].weight.subs(n, 0)) == 1:
        pieces = pieces[1:]
    solved = [
        equation(_PI[n if s.weight.has(n) else s.last], sp.powsimp(s.weight) * _PI[0])
        for s in stretches
        if s.last != 0
    ]
    steps = [
        Step("Balance the flow out of each state with the flow into it.", _first_few(equations))
    ]
    if cuts:
        steps.append(
            Step("Add the equations of states 0 to n: all but two flows cancel.", tuple(cuts))
        )
    steps += [
        Step("Solve upwards from state 0.", _first_few(solved)),
        Step("The probabilities add up to 1.", (equation(_PI[0], metrics["p_empty"]),)),
        Step(
            "Average over the states for the numbers, and use Little's law for the times.",
            tuple(equation(name, metrics[name]) for name in ("L", "Lq", "entry_rate", "W", "Wq")),
        ),
    ]
    return Derivation(
        queue=queue,
        balance_equations=tuple(equations),
        steps=Steps(steps),
        condition=condition,
        _probability=sp.Lambda(n, sp.Piecewise(*pieces, (0, True))),
        **metrics,
    )


def first_rates(queue: Queue, states: int) -> tuple[list[Expr], list[Expr]]:
    """Return the birth rates of the first `states` states, and the death rates of one more."""
    if not is_birth_death(queue) or exact(queue.servers).free_symbols:
        raise ValueError(f"a ladder needs a Markovian queue and a number of servers, got {queue!r}")
    ladder = _Ladder(queue)
    count = min(states, int(ladder.top) + 1) if ladder.top.is_Integer else states
    numbers = [sp.S(n) for n in range(count + 1)]
    return [ladder.birth(n) for n in numbers[:-1]], [ladder.death(n) for n in numbers]
