import math

import pytest
import sympy as sp
from references import METRICS, close, queue

import qtheory as qt

lam, mu, theta, scv, size = sp.symbols("lambda mu theta c m", positive=True)
k, K, m = sp.symbols("k K M", positive=True, integer=True)
VALUES = {
    lam: sp.Rational(3, 10),
    mu: sp.Rational(7, 5),
    theta: sp.Rational(2, 3),
    scv: 3,
    size: 2,
    k: 3,
    K: 6,
    m: 5,
}
FAMILIES = {
    "M/M/1": lambda v: {},
    "M/M/4": lambda v: {"servers": 4},
    "M/M/k": lambda v: {"servers": v(k)},
    "M/M/1/K": lambda v: {"capacity": v(K)},
    "M/M/2/5": lambda v: {"servers": 2, "capacity": 5},
    "M/M/2/90": lambda v: {"servers": 2, "capacity": 90},
    "M/M/k/K": lambda v: {"servers": v(k), "capacity": v(K)},
    "M/M/k/k": lambda v: {"servers": v(k), "capacity": v(k)},
    "M/M/inf": lambda v: {"servers": math.inf},
    "M/D/inf": lambda v: {"servers": math.inf, "service": qt.Deterministic(1 / v(mu))},
    "balking": lambda v: {"servers": 2, "join": lambda n: 1 / (n + 1)},
    "symbolic balking": lambda v: {"join": lambda n: v(theta)},
    "geometric balking": lambda v: {"join": lambda n: 0.5**n},
    "quadratic balking": lambda v: {"join": lambda n: 1 / (1 + n * n)},
    "threshold": lambda v: {"join": lambda n: 1 if n < 2 else 0.25 if n < 4 else 0},
    "patience": lambda v: {"servers": 2, "patience": qt.Exponential(rate=v(theta))},
    "patience, k": lambda v: {"servers": v(k), "patience": qt.Exponential(rate=v(theta))},
    "population": lambda v: {"servers": 2, "population": 4},
    "population M": lambda v: {"population": v(m)},
    "Engset": lambda v: {"servers": 2, "capacity": 3, "population": 6},
    "no waiting source": lambda v: {"servers": 5, "population": 3},
    "M/G/1": lambda v: {"service": qt.General(mean=1 / v(mu), scv=v(scv))},
    "M/H2/1": lambda v: {"service": qt.Hyperexponential(mean=1 / v(mu), scv=4)},
    "geometric batches": lambda v: {
        "arrivals": qt.Batch(batch_rate=v(lam), size=qt.Geometric(mean=v(size)))
    },
    "listed batches": lambda v: {"arrivals": qt.Batch(batch_rate=v(lam), size={1: 0.5, 4: 0.5})},
    "M^X/D/1": lambda v: {
        "arrivals": qt.Batch(batch_rate=v(lam), size=3),
        "service": qt.Deterministic(1 / v(mu)),
    },
}


@pytest.mark.parametrize("name", FAMILIES)
def test_formulas_agree_with_the_numerical_solver(name):
    symbolic, numeric = (
        queue("M/M/1", value(lam), value(mu)).replace(**FAMILIES[name](value))
        for value in (lambda symbol: symbol, lambda symbol: float(VALUES[symbol]))
    )
    solution = qt.solve(numeric)
    for derivation in (qt.derive(symbolic), qt.derive(numeric)):
        for metric in METRICS:
            value = getattr(derivation, metric).subs(VALUES).evalf(30)
            assert getattr(solution, metric) == close(value), metric
        assert derivation.condition.subs(VALUES) == sp.true
        assert derivation.steps._repr_markdown_().count("**Step") == len(derivation.steps) >= 3
        if name not in ("M/G/1", "M^X/D/1"):
            for n in (0, 2, 4):
                assert solution.number.pmf(n) == close(
                    derivation.probability(n).subs(VALUES).evalf(30)
                )


def test_the_solution_satisfies_the_equations_it_came_from():
    derivation = qt.derive(queue("M/M/2", lam, mu))
    assert len(derivation.balance_equations) == 3
    for balance in derivation.balance_equations:
        net = (balance.lhs - balance.rhs).subs(sp.Symbol("n", integer=True, nonnegative=True), 5)
        filled = net.replace(lambda e: e.is_Indexed, lambda e: derivation.probability(e.indices[0]))
        assert net != 0
        assert sp.simplify(filled) == 0


def test_a_large_call_centre_with_patience():
    system = queue("M/M/100", 110.3, patience=qt.Exponential(mean=7.7))
    assert qt.solve(system).Wq == close(qt.derive(system).Wq.evalf(20))


def test_textbook_forms():
    mm1 = qt.derive(queue("M/M/1", lam, mu))
    assert (mm1.L, mm1.W, mm1.condition) == (lam / (mu - lam), 1 / (mu - lam), lam < mu)
    assert qt.derive(queue("M/M/1", 1 / 12, 1 / 8)).W == 24
    assert qt.derive(queue("M/M/1", mu, mu).replace(capacity=K)).p_block == 1 / (K + 1)


def test_pollaczek_khinchine_comes_out_the_same_both_ways():
    derivation = qt.derive(queue("M/E2/1", lam, mu))
    by_work, by_transform = derivation.steps[2].equations[0], derivation.steps[-1].equations[-1]
    assert sp.simplify(by_work.rhs - by_transform.rhs) == 0
    assert sp.simplify(derivation.Wq - 3 * lam / (4 * mu * (mu - lam))) == 0
    s = sp.Symbol("s")
    slope = sp.cancel(derivation.wait_transform(s)).diff(s).subs(s, 0)
    assert sp.simplify(slope + derivation.Wq) == 0
    heavy = qt.Queue(arrivals=qt.Poisson(rate=0.5), service=qt.Pareto(shape=1.5, mean=1))
    assert sp.oo == qt.derive(heavy).L


def test_hawkes_moments():
    base, jump, decay = sp.symbols("lambda_0 alpha beta", positive=True)
    derivation = qt.derive(qt.Hawkes(baseline=base, jump=jump, decay=decay))
    assert sp.simplify(derivation.mean_rate - base / (1 - jump / decay)) == 0
    index = (derivation.count_variance(1) / derivation.mean_rate).subs(
        {base: 0.4, jump: 1, decay: 2}
    )
    assert float(index) == pytest.approx(2.1036, abs=5e-5)
    with pytest.raises(qt.UnstableQueueError):
        qt.derive(qt.Hawkes(baseline=1, jump=2, decay=2))


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (queue("M/M/5000", 1), "at most 200 states"),
        (queue("M/M/50", lam), "at most 30 states"),
        (queue("M/D/2", 1), "no closed form"),
        (queue("M/M/1", 0.5, join=lambda n: 0.5 if n == 3 else 1), "works on a SymPy symbol"),
        (queue("M/M/1", 1, join=lambda n: 1 if n < 3 else 0.5), "works on a SymPy symbol"),
    ],
)
def test_refusals(system, words):
    with pytest.raises(qt.NoExactSolutionError, match=words):
        qt.derive(system)
