// The steady state of a queue. The metrics have the names that qt.solve gives them.
calculator.solve = (() => {
  const { Refusal, number: shown, percent } = calculator.text;
  const { NumberLaw, exponentialWait, deterministicWait } = calculator.laws;
  const LIMITS = { states: 200_000, load: 0.9999, offeredLoad: 1e9 };
  const NEGLIGIBLE = 1e-300;

  class Unstable extends Refusal {}

  const load = (queue) => queue.lambda / (queue.servers * queue.mu);
  const nobodyWaits = (queue) => queue.servers === queue.capacity;
  // Whether nothing but the servers keeps the line from growing.
  const isOpenEnded = ({ servers, capacity, population, theta }) =>
    servers < Infinity && capacity === Infinity && population === Infinity && !theta;

  // The product form of a birth-death queue (Chapter 6). The weights are built outwards from the
  // likeliest state, whose weight is 1, so that no power or factorial can overflow, and nothing
  // is subtracted, so that a load of exactly 1 needs no special case.
  function birthDeath(queue) {
    const { lambda, mu, theta, servers, capacity, population } = queue;
    const offered = (n) => (population < Infinity ? (population - n) * lambda : lambda);
    const ratio = (n) => offered(n - 1) / (Math.min(n, servers) * mu + Math.max(n - servers, 0) * theta);
    const top = isOpenEnded(queue) ? servers : Math.min(capacity, population);

    let mode = 0;
    while (mode < top && mode <= LIMITS.states && ratio(mode + 1) > 1) mode++;
    const upper = [1];
    for (let n = mode + 1; n <= top && upper.at(-1) > NEGLIGIBLE; n++) {
      if (n > LIMITS.states) {
        throw new Refusal(`This queue could hold more than ${shown(LIMITS.states)} customers, which is past the calculator’s limit.`);
      }
      upper.push(upper.at(-1) * ratio(n));
    }
    const weights = new Float64Array(mode + upper.length);
    weights.set(upper, mode);
    for (let n = mode; n > 0 && weights[n] > NEGLIGIBLE; n--) weights[n - 1] = weights[n] / ratio(n);

    const number = new NumberLaw(weights, isOpenEnded(queue) && weights.length > top ? load(queue) : 0);
    const found = number.withWeights(weights.map((w, n) => (n < capacity ? (w * offered(n)) / lambda : 0)));
    const entry_rate = (lambda * found.total) / number.total;
    const refused = capacity < population ? number.pmf(capacity) * offered(capacity) : 0;
    const busy = number.mean((n) => Math.min(n, servers)), Lq = number.mean((n) => Math.max(n - servers, 0), 1);
    return {
      L: busy + Lq, Lq, W: (busy + Lq) / entry_rate, Wq: Lq / entry_rate,
      p_empty: number.pmf(0), p_wait: found.sf(servers - 1),
      p_block: refused / (refused + entry_rate), p_abandon: (theta * Lq) / entry_rate,
      entry_rate, throughput: busy * mu, utilization: busy / servers,
      distributions: () => ({ number, wait: exponentialWait(found, queue) }),
    };
  }

  // Little's law gives the other means of a queue in which everyone is served.
  function fromMeanWait(queue, Wq) {
    const { lambda, mu } = queue, W = Wq + 1 / mu;
    return {
      L: lambda * W, Lq: lambda * Wq, W, Wq, p_block: 0, p_abandon: 0,
      entry_rate: lambda, throughput: lambda, utilization: load(queue),
    };
  }

  // Runs a recursion for the weights until only its geometric tail is left.
  function byRecursion(length, next) {
    const weights = [1];
    while (weights.length < length && weights.at(-1) > NEGLIGIBLE) weights.push(next(weights, weights.length));
    return new NumberLaw(weights, weights.at(-1) > NEGLIGIBLE ? weights.at(-1) / weights.at(-2) : 0);
  }

  // M/D/1: departures cross each level downwards as often as upwards (Chapter 11).
  function deterministicLaws(queue) {
    const rho = load(queue), length = 150, chances = [Math.exp(-rho)];
    for (let i = 1; i <= length + 20; i++) chances.push((chances[i - 1] * rho) / i);
    const arrivals = new NumberLaw(chances);
    const number = byRecursion(length, (weights, n) =>
      weights.reduce((sum, weight, i) => sum + weight * arrivals.sf(n - Math.max(i, 1)), 0) / chances[0]);
    return { number, wait: deterministicWait(number, queue) };
  }

  // Mˣ/M/1: the batches that jump over a level balance the services that come down it (Chapter 12).
  function batchLaws(queue) {
    const rho = load(queue), { mean, isFixed } = queue.batch;
    function fixed(weights, n) {
      let sum = 0;
      for (let i = Math.max(n - mean, 0); i < n; i++) sum += weights[i];
      return (sum * rho) / mean;
    }
    // The other roots of the recursion fade by about e² with each batch, so 30 batches are ample.
    const gap = (1 - rho) / mean, ratio = (mean - 1 + rho) / mean;
    const number = isFixed ? byRecursion(30 * mean, fixed) : new NumberLaw([1 - rho, rho * gap, rho * gap * ratio], ratio, gap);
    // As many customers take place n + 1 as leave it.
    return { number, wait: exponentialWait(number.withWeights(number.weights.slice(1)), queue) };
  }

  // The Pollaczek–Khinchine formula, with the wait behind one's own batch (Chapters 11 and 12).
  function singleServer(queue) {
    const { mu, serviceScv, batch, service } = queue, rho = load(queue), size = batch?.mean ?? 1;
    const batchMates = batch?.isFixed ? size - 1 : 2 * (size - 1);
    const laws = batch ? service === "M" && batchLaws : service === "D" && deterministicLaws;
    return {
      ...fromMeanWait(queue, (rho * (1 + serviceScv) + batchMates) / (2 * mu * (1 - rho))),
      p_empty: 1 - rho, p_wait: (size - 1 + rho) / size,
      distributions: laws ? () => laws(queue) : undefined,
    };
  }

  // The Allen–Cunneen approximation, which is Kingman's at one server (Chapter 14).
  function approximation(queue) {
    const variability = (queue.arrivalScv + queue.serviceScv) / 2;
    return { ...fromMeanWait(queue, variability * birthDeath(queue).Wq), isApproximate: true };
  }

  function methodFor(queue) {
    const { arrivals, service, servers, capacity, population, theta } = queue;
    // Where nobody waits, the service time matters only through its mean.
    if (arrivals === "M" && (service === "M" || nobodyWaits(queue))) return birthDeath;
    const extras = [
      [capacity < Infinity, "a limited line", "capacity"], [population < Infinity, "a finite population", "population"],
      [theta, "abandonment", "patience"], [servers === Infinity, "unlimited servers", "servers"],
    ];
    const [, extra, field] = extras.find(([isPresent]) => isPresent) ?? [];
    if (extra) {
      const needs = arrivals === "M" ? "exponential service (M)" : "Poisson arrivals (M)";
      throw new Refusal(`With ${extra}, the calculator needs ${needs}. The Python package solves or simulates many more queues.`, field);
    }
    if (arrivals === "MX" && servers > 1) {
      throw new Refusal("The calculator takes batch arrivals at one server only. The Python package takes them at several.", "servers");
    }
    return servers === 1 && arrivals[0] === "M" ? singleServer : approximation;
  }

  // For the neighbours of the reader's queue, which are not held to the limit on the load.
  function steadyState(queue) {
    const method = methodFor(queue);
    // A load of 1 may come out a rounding error short of it, once the units are converted.
    if (isOpenEnded(queue) && load(queue) > 1 - 1e-12) {
      const work = queue.lambda / queue.mu, least = Math.floor(work * (1 + 1e-12)) + 1;
      throw new Unstable(
        `This queue is unstable: its load is ${percent(calculator.text.tidy(load(queue)))}, so the line grows without limit ` +
        `and there is no long-run mean wait. The work that arrives would keep ${shown(work, 6)} ` +
        `${Math.abs(work - 1) < 1e-9 ? "server" : "servers"} busy all the time, so it takes at least ${shown(least)} to keep up.`,
      );
    }
    return method(queue);
  }

  function requireWithinLimits(queue) {
    const work = queue.lambda / queue.mu, patience = queue.theta / queue.mu || 1;
    if ([work, patience].some((ratio) => Math.max(ratio, 1 / ratio) > LIMITS.offeredLoad)) {
      throw new Refusal("These times differ by a factor of more than a billion, which is past the calculator’s limit. Check their units.");
    }
    if (isOpenEnded(queue) && load(queue) > LIMITS.load + 1e-12 && load(queue) <= 1 - 1e-12) {
      throw new Refusal(`The load is under 100%, but past the calculator’s limit of ${percent(LIMITS.load)}. Such a queue takes a very long time to settle.`);
    }
  }

  return { Unstable, load, nobodyWaits, isOpenEnded, steadyState, requireWithinLimits };
})();
