"""Seeded queues of every family that the calculator covers, each as an address and as a Queue."""

import math
import random
from dataclasses import dataclass, field

import mpmath
import sympy as sp

import qtheory as qt

FAMILIES = (
    "mm1", "mmk", "mm1k", "capacity", "population", "patience", "capacity-population",
    "capacity-patience", "population-patience", "capacity-population-patience", "loss",
    "unlimited", "md1", "mg1", "geometric-batch", "fixed-batch", "gg1", "ggk",
)  # fmt: skip
SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}


@dataclass
class Case:
    family: str
    address: str
    queue: qt.Queue
    unit: str
    is_approximate: bool
    targets: dict = field(default_factory=dict)

    def solved(self):
        return qt.approximate(self.queue) if self.is_approximate else qt.solve(self.queue)


def spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_load(rng, *, may_overload):
    kind = rng.random()
    if may_overload and kind < 0.25:
        return 1 + rng.choice([0, 0, 1e-12, -1e-12, 1e-9, -1e-9, 1e-6, -1e-6])
    if may_overload and kind < 0.5:
        return 1 + spread(rng, 0.001, 2)
    if kind > 0.92:
        return 0.999
    return 1 - spread(rng, 0.001, 0.3) if rng.random() < 0.6 else rng.uniform(0.01, 0.9)


def entry(rng, names, time, unit):
    """Write a mean time, given in `unit`, as a time or a rate in some unit."""
    own = unit and (unit if names[0] == "service_time" else rng.choice(list(SECONDS)))
    time *= SECONDS[unit] / SECONDS[own] if unit else 1
    name = rng.choice(names)
    if name.endswith("_rate"):
        return f"{name}={1 / time!r}{own and '/'}{own}"
    return f"{name}={time!r}{own}"


def draw(rng, family, most_servers=10_000):
    """Return one case. The Queue is built from the numbers, and never from the address."""
    at_one = family in ("mm1", "mm1k", "md1", "mg1", "gg1") or "batch" in family
    servers = most_servers if rng.random() < 0.1 else round(spread(rng, 2, most_servers))
    servers = 1 if at_one else servers
    is_open = family in ("mmk", "ggk") or (at_one and family != "mm1k")
    load, mean = draw_load(rng, may_overload=not is_open), rng.choice([1, spread(rng, 0.01, 100)])
    rate, rules, extras = load * servers / mean, {"servers": servers}, []
    unit = rng.choice(["", "", "s", "min", "h"])

    if "capacity" in family or family == "mm1k":
        rules["capacity"] = servers + round(spread(rng, 1, most_servers / 5))
    if "population" in family:
        rules["population"] = rules.get("capacity", servers) + round(spread(rng, 1, 3 * servers))
        rate /= max(rules["population"] - servers, 1)
    if "patience" in family:
        patience = mean * spread(rng, 0.01, 5 if servers > 500 else 50)
        rules["patience"] = qt.Exponential(mean=patience)
        extras.append(entry(rng, ["patience"], patience, unit))
    if family == "loss":
        rules["capacity"] = servers
    if family == "unlimited":
        rules["servers"] = math.inf

    def law(letter, mean, name):
        scv = spread(rng, 1 if letter == "H2" else 0.05, 20)
        if letter in ("G", "H2"):
            extras.append(f"{name}={scv!r}")
            return (qt.General if letter == "G" else qt.Hyperexponential)(mean=mean, scv=scv)
        if letter == "E3":
            return qt.Erlang(stages=3, mean=mean)
        return qt.Exponential(mean=mean) if letter == "M" else qt.Deterministic(mean)

    any_law, general = ["M", "M", "D", "G"], ["G", "G", "E3", "H2"]
    first = rng.choice([*general, "D"]) if family in ("gg1", "ggk") else "M"
    if family in ("loss", "unlimited", "gg1", "ggk") or "batch" in family:
        second = rng.choice(any_law)
    else:
        second = {"md1": "D", "mg1": rng.choice(general)}.get(family, "M")
    if family == "ggk" and second != "M" and rng.random() < 0.3:
        first = "M"
    arrivals = qt.Renewal(law(first, 1 / rate, "arrival_scv"))
    if family == "fixed-batch":
        extras.append(f"batch_size={(size := round(spread(rng, 1, 40)))}")
    if family == "geometric-batch":
        size = qt.Geometric(mean=spread(rng, 1, 40))
        extras.append(f"mean_batch_size={size.mean!r}")
    if "batch" in family:
        first, arrivals = "MX", qt.Batch.with_mean_rate(rate, size=size)
    queue = qt.Queue(arrivals=arrivals, service=law(second, mean, "service_scv"), **rules)

    counts = [rules.get(name, "inf") for name in ("servers", "capacity", "population")]
    model = "/".join(map(str, [first, second, *counts])) + ("+M" if queue.patience else "")
    entries = [
        f"model={model}",
        entry(rng, ["arrival_rate", "interarrival_time"], 1 / rate, unit),
        entry(rng, ["service_time", "service_rate"], mean, unit),
        *extras,
    ]
    return Case(family, "#" + "&".join(entries), queue, unit, family in ("gg1", "ggk"))


def cases(count, seed, families=FAMILIES, **options):
    rng = random.Random(seed)
    return [draw(rng, families[i % len(families)], **options) for i in range(count)]


def with_targets(case, rng):
    """Give the case one or more of the targets that bear on its queue."""
    queue, mean = case.queue, case.queue.service.mean
    has_line = queue.capacity != queue.servers
    is_markovian = queue.notation.startswith("M/M/")
    options = [
        (is_markovian or not has_line) and {
            "service_level": rng.choice([0.5, 0.8, 0.95, 0.999]),
            "within": rng.choice([0, 1, 1, 1]) * mean * spread(rng, 0.01, 2),
        },
        has_line and {"mean_wait": mean * spread(rng, 0.001, 2)},
        queue.capacity and {"p_block": spread(rng, 1e-4, 0.3)},
        queue.patience and {"p_abandon": spread(rng, 1e-3, 0.3)},
    ]  # fmt: skip
    options = [option for option in options if option]
    for option in rng.sample(options, rng.randint(1, len(options))):
        case.targets |= option
    for name, value in case.targets.items():
        case.address += f"&{name}={value!r}{case.unit if name in ('within', 'mean_wait') else ''}"
    return case


GIVEN = ("lambda", "mu", "theta", "k", "K", "m", "g", "b", "arrival_scv", "service_scv")
# The seeded queues hold far fewer than this, so an endless sum may stop here.
MANY = 1500


def worked_out(working, given):
    """Follow the steps of a working from the given numbers alone, and return what each finds."""
    known = {name: mpmath.mpf(given[name]) for name in GIVEN if given.get(name) is not None}
    sequences, found, remembered = {}, {}, {}

    def value(expression, at):
        if expression.is_Symbol:
            return at[expression.name] if expression.name in at else known[expression.name]
        if expression.is_Number:
            return (
                mpmath.mpf(MANY) if expression == sp.oo else mpmath.mpf(expression.p) / expression.q
            )
        if expression.is_Indexed:
            name, index = expression.base.name, value(expression.indices[0], at)
            if (name, index) not in remembered:
                remembered[name, index] = value(sequences[name], {"n": index})
            return remembered[name, index]
        if isinstance(expression, sp.Sum | sp.Product):
            return over_a_range(expression, at)
        parts = [value(part, at) for part in expression.args]
        if expression.is_Add or expression.is_Mul:
            return (mpmath.fsum if expression.is_Add else mpmath.fprod)(parts)
        operations = {sp.Pow: mpmath.power, sp.exp: mpmath.exp, sp.factorial: mpmath.fac}
        return (operations | {sp.Min: min, sp.Max: max})[expression.func](*parts)

    def over_a_range(expression, at):
        ((index, first, last),) = expression.limits
        first, last, is_sum = int(value(first, at)), int(value(last, at)), expression.func is sp.Sum
        running = remembered.setdefault(expression, [mpmath.mpf(0 if is_sum else 1)])
        for i in range(first + len(running) - 1, last + 1):
            term = value(expression.function, {index.name: mpmath.mpf(i)})
            running.append(running[-1] + term if is_sum else running[-1] * term)
        return running[max(last - first + 1, 0)]

    with mpmath.workdps(40):
        for step in working.steps:
            if step.symbol.is_Indexed:
                sequences[step.symbol.base.name] = step.formula
            else:
                known[step.symbol.name] = value(step.formula, {})
                found[step.symbol.name] = float(known[step.symbol.name])
    return found
