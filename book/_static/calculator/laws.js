// Distributions of the number in the system and of the wait.
calculator.laws = (() => {
  // A law on 0, 1, 2, ...: a table of weights, after which each is `ratio` times the one before.
  // The `gap`, 1 - ratio, may be given too, since subtraction would lose the digits of a small one.
  class NumberLaw {
    constructor(weights, ratio = 0, gap = 1 - ratio) {
      const last = weights.length - 1, beyond = (weights[last] * ratio) / gap;
      // Summing from the far end keeps the digits of a small tail.
      const above = new Float64Array(last + 1);
      above[last] = beyond;
      for (let n = last; n > 0; n--) above[n - 1] = above[n] + weights[n];
      const logRatio = ratio < 0.5 ? Math.log(ratio) : Math.log1p(-gap);
      Object.assign(this, { weights, above, ratio, gap, logRatio, last, total: above[0] + weights[0] });
    }

    // Other weights, with the same rate of decay past them.
    withWeights(weights) {
      return new NumberLaw(weights, this.ratio, this.gap);
    }

    decay(n) {
      return n > this.last ? Math.exp((n - this.last) * this.logRatio) : 1;
    }

    pmf(n) {
      return (this.weights[Math.min(n, this.last)] / this.total) * this.decay(n);
    }

    // P(N > n)
    sf(n) {
      return n < 0 ? 1 : (this.above[Math.min(n, this.last)] / this.total) * this.decay(n);
    }

    // E[f(N)], for an f that rises by `slope` a step past the table.
    mean(f, slope = 0) {
      let sum = this.above[this.last] && this.above[this.last] * (f(this.last) + slope / this.gap);
      for (let n = 0; n <= this.last; n++) if (this.weights[n]) sum += this.weights[n] * f(n);
      return sum / this.total;
    }

    // The least n with P(N > n) <= tail.
    isf(tail) {
      return firstTrue((n) => this.sf(n) <= tail, 0, Infinity);
    }
  }

  // The least whole number from 0 to `most` at which `holds`, which must go on holding above it,
  // or Infinity if there is none. The search works outwards from `guess` in doubling steps.
  function firstTrue(holds, guess, most) {
    let low = -1, high = Math.min(guess, most), step = 1;
    while (!holds(high)) {
      if (high === most) return Infinity;
      [low, high, step] = [high, Math.min(high + step, most), 2 * step];
    }
    while (high - low > 1) {
      const middle = Math.max(Math.floor((low + high) / 2), high - step);
      if (holds(middle)) [high, step] = [middle, 2 * step];
      else low = middle;
    }
    return high;
  }

  // The chance that an arrival, who finds a number with the law `found`, has not reached a server
  // by time t. The line drains at the rate `drain`, and each one ahead gives up at the rate theta.
  //
  // It is the sum over i of c(i) P(found >= servers + i). With no abandonment c is the Poisson law
  // of the services ended by t. With it, c is negative binomial, with shape drain / theta and
  // chance 1 - exp(-theta t), because exp(-theta V) has a beta law for the time V to a server.
  function stillInLine(found, servers, drain, theta, t) {
    const places = found.last - servers + 1, hasTail = found.sf(found.last) > 0;
    if (hasTail && (places <= 1 || drain * t * found.ratio > 2 * places + 100)) {
      // Only the geometric tail matters, and a geometric number of services takes an exponential time.
      return Math.exp(Math.log(found.sf(found.last)) - places * found.logRatio - drain * t * found.gap);
    }
    const span = theta ? -Math.expm1(-theta * t) / theta : t;
    // c(0) may underflow, so its logarithm is kept apart from the running product.
    let logScale = -drain * t, term = 1, sum = 0;
    for (let i = 0; hasTail || i < places; i++) {
      const part = term * found.sf(servers - 1 + i), ratio = ((drain + i * theta) * span) / (i + 1);
      sum += part;
      if (part === 0 || (ratio < 1 && part <= 1e-18 * sum)) break;
      term *= ratio;
      if (term > 1e100) [term, sum, logScale] = [term / 1e100, sum / 1e100, logScale + 100 * Math.LN10];
    }
    return Math.exp(Math.log(sum) + logScale);
  }

  // The wait with exponential service, in order of arrival. It ends at a server or in giving up.
  // `sf` is P(wait > t), and `unserved` adds those who have given up by then or ever will.
  function exponentialWait(found, { servers, mu, theta }) {
    const drain = servers * mu;
    if (found.sf(servers - 1) === 0) return { sf: () => 0, unserved: () => 0 };
    const sf = (t) => Math.exp(-theta * t) * stillInLine(found, servers, drain, theta, t);
    if (!theta) return { sf, unserved: sf };
    const leaving = (n) => Math.max(n - servers + 1, 0) * theta;
    function unserved(t) {
      // For those who are served in the end, the line moves as if it drained faster by theta.
      const served = new NumberLaw(found.weights.map((weight, n) => (weight * drain) / (drain + leaving(n))));
      const late = (served.total / found.total) * stillInLine(served, servers, drain + theta, theta, t);
      return found.mean((n) => leaving(n) / (drain + leaving(n))) + late;
    }
    return { sf, unserved };
  }

  // The wait in M/D/1. An arrival is still waiting at t, with j - 1 <= mu t < j, if the line at
  // the time j / mu - t before it came, with the arrivals since, made j or more. Every term is
  // positive, whereas Erlang's alternating sum loses all its digits at high load.
  function deterministicWait(number, { lambda, mu }) {
    function sf(t) {
      const j = Math.floor(t * mu) + 1, mean = lambda * (j / mu - t);
      let sum = 0, term = Math.exp(-mean);
      for (let i = 0; term > 1e-300; term *= mean / ++i) sum += term * (i < j ? number.sf(j - i) : 1);
      return sum;
    }
    return { sf, unserved: sf };
  }

  // The least t with P(wait > t) <= tail, by bisection. `scale` is any positive first guess.
  function waitExceeded(wait, tail, scale) {
    if (wait.sf(0) <= tail) return 0;
    let low = 0, high = scale;
    while (wait.sf(high) > tail) [low, high] = [high, 2 * high];
    while (high - low > 1e-10 * high) {
      const middle = (low + high) / 2;
      if (wait.sf(middle) > tail) low = middle;
      else high = middle;
    }
    return high;
  }

  return { NumberLaw, firstTrue, exponentialWait, deterministicWait, waitExceeded };
})();
