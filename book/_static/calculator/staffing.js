// The fewest servers that meet the targets, by the rules of qt.servers_needed with lost="late".
calculator.staffing = (() => {
  const { inputs, laws, solve, text: { Refusal, attempt, number } } = calculator;

  // The number of waiting places is kept, so that M/M/k/k stays a loss system.
  const withServers = (queue, servers) =>
    ({ ...queue, servers, capacity: queue.capacity < Infinity ? queue.capacity - queue.servers + servers : Infinity });

  // The fraction of all arrivals who do not reach a server `within` that time.
  const lateOrLost = (result, within) =>
    result.p_block + (1 - result.p_block) * result.distributions().wait.unserved(within);

  const isExact = (queue) => queue.arrivals === "M" && (queue.service === "M" || queue.servers === queue.capacity && queue.servers < Infinity);

  // The targets that bear on this queue. The others hold at any number of servers.
  function applicable(queue, { service_level, within, mean_wait, p_block, p_abandon }) {
    const isLimited = queue.capacity < Infinity, hasLine = !isLimited || queue.capacity > queue.servers;
    const all = {
      service_level,
      within: service_level && within,
      mean_wait: hasLine ? mean_wait : undefined,
      p_block: isLimited ? p_block : undefined,
      p_abandon: queue.theta && hasLine ? p_abandon : undefined,
    };
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  }

  function meets(queue, { service_level, within, mean_wait = Infinity, p_block = 1, p_abandon = 1 }) {
    const result = attempt(() => solve.steadyState(queue));
    if (result instanceof solve.Unstable) return false;
    if (result instanceof Refusal) throw result;
    // A result that equals its target meets it, whichever way it was rounded.
    const exceeds = (value, most) => value > most * (1 + 1e-12);
    if (exceeds(result.Wq, mean_wait) || exceeds(result.p_block, p_block) || exceeds(result.p_abandon, p_abandon)) return false;
    return !service_level || !exceeds(lateOrLost(result, within), 1 - service_level);
  }

  // Losing customers shortens the line. So the targets other than the service level, which counts
  // the lost as late, must also hold with any loss that they do not limit taken away.
  function withoutFreeLosses(queue, targets) {
    const changes = {};
    if (queue.capacity < queue.population && !targets.p_block) changes.capacity = Infinity;
    if (queue.theta && !targets.p_abandon) changes.theta = 0;
    const hasOthers = targets.mean_wait || targets.p_block || targets.p_abandon;
    return hasOthers && Object.keys(changes).length ? { ...queue, ...changes } : null;
  }

  // Returns null if no target bears on the queue.
  function fewest(queue, given) {
    const targets = applicable(queue, given), { service_level, within, ...others } = targets;
    if (!Object.keys(targets).length) return null;
    if (queue.batch) {
      throw new Refusal("The calculator takes batch arrivals at one server only. In the Python package, servers_needed answers this.");
    }
    if (service_level && !isExact(queue)) {
      throw new Refusal("For this queue the calculator has only the mean wait at several servers. Clear the share to be served in time, and set a longest mean wait.");
    }
    if (service_level && within === undefined) throw new Refusal("Enter the time within which service should start.", "within");
    const offered = queue.lambda / queue.mu;
    const work = queue.population < Infinity ? (queue.population * offered) / (1 + offered) : offered;
    const search = (trial, wanted) =>
      laws.firstTrue((k) => k > 0 && meets(withServers(trial, k), wanted), Math.ceil(work), inputs.LIMITS.count);
    const stricter = withoutFreeLosses(queue, targets), lenient = search(queue, targets);
    const servers = stricter ? Math.max(lenient, search(stricter, others)) : lenient;
    if (servers === Infinity) throw new Refusal(`The target needs more than ${number(inputs.LIMITS.count)} servers, which is past the calculator’s limit.`);
    return { servers, lenient, targets, isApproximate: !isExact(queue) };
  }

  return { withServers, lateOrLost, fewest };
})();
