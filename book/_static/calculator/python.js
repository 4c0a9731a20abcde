// The Python that gives the same numbers. It is built from numbers alone, never from a reader's text.
calculator.python = (() => {
  const { UNIT_NAMES } = calculator.text;
  const fraction = ([top, bottom]) => (bottom === 1 ? `${top}` : `${top} / ${bottom}`);

  function law(letter, time, scv) {
    const mean = fraction(time);
    if (letter === "M") return time[0] === 1 && time[1] !== 1 ? `qt.Exponential(rate=${time[1]})` : `qt.Exponential(mean=${mean})`;
    if (letter === "D") return `qt.Deterministic(${mean})`;
    if (letter[0] === "E") return `qt.Erlang(stages=${letter.slice(1)}, mean=${mean})`;
    return `qt.${letter === "G" ? "General" : "Hyperexponential"}(mean=${mean}, scv=${scv})`;
  }

  function arrivals({ arrivals: letter, times: { gap }, arrivalScv, batch }) {
    const rate = fraction([gap[1], gap[0]]);
    if (!batch) return letter === "M" ? `qt.Poisson(rate=${rate})` : `qt.Renewal(${law(letter, gap, arrivalScv)})`;
    return `qt.Batch.with_mean_rate(${rate}, size=${batch.isFixed ? batch.mean : `qt.Geometric(mean=${batch.mean})`})`;
  }

  function staffing(queue, { targets, isApproximate }, times) {
    if (isApproximate) {
      return [
        "servers = int(queue.offered_load + 1e-9) + 1",
        `while qt.approximate(queue.replace(servers=servers)).Wq > ${fraction(times.mean_wait)}:`,
        "    servers += 1",
      ];
    }
    const given = Object.entries(targets).map(([name, value]) => `${name}=${name in times ? fraction(times[name]) : value}`);
    if (queue.theta || queue.capacity < Infinity) given.push('lost="late"');
    return [`servers = qt.servers_needed(queue, ${given.join(", ")})`];
  }

  function program({ queue, result, laws, needed }, targets, unit) {
    const parts = {
      arrivals: arrivals(queue),
      service: law(queue.service, queue.times.service, queue.serviceScv),
      servers: queue.servers < Infinity ? queue.servers : 'float("inf")',
      capacity: queue.capacity < Infinity && queue.capacity,
      population: queue.population < Infinity && queue.population,
      patience: queue.theta && law("M", queue.times.patience),
    };
    const lines = ["import qtheory as qt", ""];
    if (unit) lines.push(`# Times are in ${UNIT_NAMES[unit]}s, and rates are per ${UNIT_NAMES[unit]}.`);
    lines.push("queue = qt.Queue(", ...Object.entries(parts).flatMap(([name, value]) => (value ? `    ${name}=${value},` : [])), ")");
    if (result) lines.push(`result = qt.${result.isApproximate ? "approximate" : "solve"}(queue)`, "print(result)");
    else lines.push('print("Load:", queue.load)');
    // The package tabulates a batch queue's number up to a limit, which a very long tail passes.
    const isTabulated = !queue.batch || queue.batch.mean / (1 - result?.utilization) < 400;
    if (laws && result.p_wait && isTabulated) lines.push('print("95% wait no longer than", result.wait.ppf(0.95))');
    if (needed?.servers) lines.push(...staffing(queue, needed, targets.times), 'print("Fewest servers:", servers)');
    return lines.join("\n");
  }

  return { program };
})();
