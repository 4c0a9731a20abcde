// What the three charts show: the wait, the number in the system, and the wait against the load.
calculator.charts = (() => {
  const { Plot, solve, results: { tag }, text: { UNIT_NAMES, attempt, number, percent, readableUnit, time } } = calculator;
  const POINTS = 100;
  const sorted = (values) => [...new Set(values)].sort((a, b) => a - b);
  const hasLine = ({ queue }) => !solve.nobodyWaits(queue);

  // "12%" for one scenario, and "12% (A) and 7% (B)" for two.
  const each = (answers, say) => answers.map((answer, i) => say(i) + (answer.label && ` (${answer.label})`)).join(" and ");

  function missingLaws(answers) {
    const without = answers.filter((answer) => answer.result && !answer.laws);
    if (!without.length) return "";
    const whose = without[0].label && ` for ${without.map(({ label }) => label).join(" or ")}`;
    const isOpen = without.every(({ queue }) => queue.arrivals === "G" || queue.service === "G");
    return isOpen ? `A mean and an SCV do not fix this distribution, so there is none${whose}.` : `The calculator has only the means${whose || " of this queue"}.`;
  }

  function waitChart({ answers, unit, targets }) {
    const title = "How long do they wait?", note = missingLaws(answers);
    const drawn = answers.filter((answer) => answer.laws && answer.result.p_wait > 1e-9);
    if (!drawn.length) return { title, note: note || (answers.some((answer) => answer.result && hasLine(answer)) ? "Fewer than one in a billion wait at all." : "Nobody waits.") };
    const longest = Math.max(...drawn.map((answer) => answer.waitExceeded(answer.result.p_wait / 100)));
    const [shownUnit, factor] = readableUnit(longest / 2, unit), within = targets.within <= longest ? targets.within * factor : 0;
    const xs = sorted([...Plot.ticks(0, longest * factor, POINTS), within]);
    const series = drawn.map(({ index, laws }) => ({ index, ys: xs.map((x) => 100 * laws.wait.sf(x / factor)) }));
    return {
      title, note, xs, series, ySuffix: "%", yTitle: "share who wait longer", xTitle: `wait (${UNIT_NAMES[shownUnit]}s)`,
      start: within || drawn[0].result.Wq * factor,
      describe: (i) => `${each(drawn, (s) => percent(series[s].ys[i] / 100, 3))} wait ${xs[i] ? `longer than ${time(xs[i] / factor, unit)}` : "at all"}.`,
    };
  }

  function numberChart({ answers }) {
    const title = "How many are there?", note = missingLaws(answers), drawn = answers.filter((answer) => answer.laws);
    if (!drawn.length) return { title, note };
    const ranges = drawn.map(({ laws }) => [laws.number.isf(0.9995), laws.number.isf(0.005) + 1]);
    const least = Math.min(...ranges.flat()), most = Math.max(...ranges.flat(), 3), first = least < most / 4 ? 0 : least;
    // Each scenario has points of its own, lest a narrow peak fall between those of a wide one.
    const spread = ([low, high]) => Array.from({ length: POINTS + 1 }, (_, i) => Math.round(low + (i * (high - low)) / POINTS));
    const xs = sorted([[first, most], ...ranges].flatMap(spread).concat(first + 1));
    const series = drawn.map(({ index, laws }) => ({ index, ys: xs.map((n) => 100 * laws.number.pmf(n)) }));
    return {
      title, note, xs, series, isCount: true, ySuffix: "%", yTitle: "share of the time", xTitle: "number in the system",
      start: drawn[0].result.L,
      describe: (i) => `There ${xs[i] === 1 ? "is" : "are"} exactly ${number(xs[i])} for ${each(drawn, (s) => percent(series[s].ys[i] / 100, 3))} of the time.`,
    };
  }

  // With a finite source, this is the load that there would be if no member were in the system.
  const loadOf = (queue) => solve.load(queue) * (queue.population < Infinity ? queue.population : 1);

  function loadChart({ answers, unit }) {
    const drawn = answers.filter(({ queue }) => queue?.servers < Infinity), isWait = drawn.some(hasLine);
    const title = "What if demand changes?", metric = isWait ? "Wq" : "p_block";
    if (!drawn.length) return { title, note: "With a server for everyone, nobody waits at any load." };
    const at = (queue, load) => attempt(() => solve.steadyState({ ...queue, lambda: (queue.lambda * load) / loadOf(queue) }))[metric] ?? NaN;
    // With k servers, all the change is within a few times 1/√k of a load of 1.
    const views = drawn.map(({ queue }) => {
      const load = loadOf(queue), width = 1 / Math.sqrt(queue.servers), isOpen = solve.isOpenEnded(queue);
      const high = isOpen ? 1 : Math.max(1 + width, load + Math.abs(load - 1) / 4);
      const highest = isOpen ? Math.max(at(queue, 1 - width / 8), 2 * at(queue, load) || 0) : at(queue, high) || at(queue, load);
      return { load, high, highest, low: Math.max(Math.min(1 - 3 * width, load - width / 2), 0) };
    });
    const extreme = (pick, name) => pick(...views.map((view) => view[name]));
    const [low, high, highest] = [extreme(Math.min, "low"), extreme(Math.max, "high"), extreme(Math.max, "highest")];
    const [shownUnit, factor] = isWait ? readableUnit(highest / 2, unit) : ["", 100];
    const own = views.map(({ load }) => load).filter((load) => load <= high);
    // The points just short of 1 carry an open-ended curve out through the top of the chart.
    const nearOne = high === 1 ? [0.5, 0.25, 0.1].map((part) => 1 - (1 - Math.max(...own.filter((load) => load < 1), 1 - (1 - low) / POINTS)) * part) : [];
    const loads = sorted([...Plot.ticks(low, high, POINTS), ...own, ...nearOne].map(calculator.text.tidy));
    const series = drawn.map(({ queue, index, result }, s) => ({
      index, ys: loads.map((load) => (load ? factor * at(queue, load) : queue.batch ? NaN : 0)), dot: result && [100 * views[s].load, factor * result[metric]],
    }));
    const say = (y, { queue, result }) => Number.isNaN(y) ? (solve.isOpenEnded(queue) ? "unbounded" : "not known")
      : isWait ? (result?.isApproximate ? "about " : "") + time(y / factor, unit, y / factor, 3) : percent(y / 100, 3);
    const hasSource = drawn.some(({ queue }) => queue.population < Infinity);
    return {
      title, series, xs: loads.map((load) => 100 * load), xSuffix: "%", xTitle: "load per server", yMost: factor * highest, start: 100 * views[0].load,
      yTitle: isWait ? `mean wait${unit && ` (${shownUnit})`}` : "turned away", ySuffix: isWait ? "" : "%",
      note: `Only the arrival rate changes along the curve.${series.some(({ dot }) => dot) ? " A dot marks your queue." : ""}${hasSource ? " The load is that of the whole population." : ""}`,
      describe: (i) => `At a load of ${number(100 * loads[i], 6 - 2 * (Math.abs(loads[i] - 1) > 0.01))}%, the ${isWait ? "mean wait" : "share turned away"} is ${each(drawn, (s) => say(series[s].ys[i], drawn[s]))}.`,
    };
  }

  const charts = Object.entries({ wait: waitChart, number: numberChart, load: loadChart }).map(([name, make]) => ({ make, plot: new Plot(name) }));
  document.getElementById("calc-charts").append(...charts.map(({ plot }) => plot.root));

  function show(all) {
    const isShown = all.answers.some((answer) => answer.queue), isSolved = all.answers.some((answer) => answer.result);
    document.getElementById("calc-charts-part").hidden = !isShown;
    document.getElementById("calc-legend").replaceChildren(...all.answers.map(tag));
    charts.forEach(({ make, plot }) => (plot.root.hidden = !isSolved && make !== loadChart));
    charts.forEach(({ make, plot }) => plot.set(isShown && !plot.root.hidden ? make(all) : { title: "" }));
  }

  return { show, redraw: () => charts.forEach(({ plot }) => plot.chart && plot.draw()) };
})();
