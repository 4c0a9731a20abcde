// The answer in words and figures, and the fewest servers.
calculator.results = (() => {
  const { solve, staffing } = calculator;
  const { Refusal, SECONDS, attempt, count, element, number, percent, splitUnit, time } = calculator.text;

  const symbol = (name) => document.getElementById("calc-symbols").content.querySelector(`[data-name="${name}"]`)?.cloneNode(true) ?? "";
  const tag = ({ label, index }) => (label ? element("span", { class: `calc-tag calc-series-${index}` }, label) : "");
  const hasLine = ({ queue }) => !solve.nobodyWaits(queue);
  const turnsAway = ({ queue }) => queue.capacity < queue.population;
  const loses = (answer) => turnsAway(answer) || answer.queue.theta > 0;
  const roughly = (result, text) => (result.isApproximate ? `≈\u00a0${text}` : text);

  // Times in one row share the unit that suits the largest.
  const timesIn = (unit) => (value, all) => time(value, unit, Math.max(...all));

  // The rows of the table: words, symbol, how to show it, its value, and the scenarios it suits.
  function rows({ unit, targets }, { arrival_rate }) {
    const rateUnit = (arrival_rate && splitUnit(arrival_rate, true)[1]) || unit;
    const asRate = (value) => (unit ? `${number((value * SECONDS.get(rateUnit)) / SECONDS.get(unit))}/${rateUnit}` : number(value));
    const asTime = timesIn(unit), asShare = (value) => percent(value), asNumber = (value) => number(value);
    const metric = (words, name, show, suits = () => true) => ({ words, name, show, suits, value: ({ result }) => result[name] });
    const limit = time(targets.within ?? 0, unit);
    return [
      metric("Mean wait", "Wq", asTime, hasLine),
      { words: "95% wait no longer than", show: asTime, suits: hasLine, value: (answer) => answer.wait95 },
      metric("Have to wait", "p_wait", asShare, hasLine),
      { words: `Start service within ${limit}`, show: asShare, suits: hasLine, value: ({ lateOrLost }) => lateOrLost === undefined ? undefined : Math.max(1 - lateOrLost, 0) },
      metric("Turned away", "p_block", asShare, turnsAway),
      metric("Give up", "p_abandon", asShare, ({ queue }) => queue.theta),
      metric("Mean time in the system", "W", asTime),
      metric("Mean number waiting", "Lq", asNumber, hasLine),
      metric("Mean number in the system", "L", asNumber),
      metric("Utilization of the servers", "utilization", asShare, ({ queue }) => queue.servers < Infinity),
      metric("Time with nobody there", "p_empty", asShare),
      metric("Throughput", "throughput", asRate),
      { words: "Fewest servers for your target", show: asNumber, suits: () => true, value: ({ needed }) => needed?.servers, isRough: ({ needed }) => needed.isApproximate },
    ];
  }

  function metricsTable(all, scenarios) {
    const solved = all.answers.filter((answer) => answer.result);
    const lines = rows(all, scenarios[0]).flatMap(({ words, name, show, suits, value, isRough = ({ result }) => result.isApproximate && /^[LW]/.test(name) }) => {
      if (!solved.some((answer) => suits(answer) && value(answer) !== undefined)) return [];
      const values = all.answers.map((answer) => answer.result && value(answer)), known = values.filter((one) => one !== undefined);
      const cells = values.map((one, i) => {
        if (one === undefined) return element("td", { class: "calc-missing" }, all.answers[i].result ? "not known" : "—");
        return element("td", {}, isRough(all.answers[i]) ? `≈\u00a0${show(one, known)}` : show(one, known));
      });
      return element("tr", { "data-metric": name ?? "" }, element("th", { scope: "row" }, `${words} `, symbol(name)), ...cells);
    });
    const heads = all.answers.map((answer) => element("th", { scope: "col" }, tag(answer) || "Value"));
    const head = element("thead", solved[0].label ? {} : { class: "calc-unseen" }, element("tr", {}, element("th", { scope: "col" }, "Measure"), ...heads));
    return element("table", { class: "calc-table" }, head, element("tbody", {}, ...lines));
  }

  // The two or three figures that matter most, each with its caption.
  function headlines(answer, unit) {
    const { result, queue } = answer;
    return [
      hasLine(answer) && [roughly(result, time(result.Wq, unit, result.Wq, 3)), "mean wait"],
      turnsAway(answer) && [percent(result.p_block, 3), "are turned away"],
      queue.theta && hasLine(answer) && [percent(result.p_abandon, 3), "give up"],
      hasLine(answer) && !result.isApproximate && [percent(result.p_wait, 3), "have to wait"],
      queue.servers < Infinity && [percent(result.utilization, 3), "utilization"],
      [roughly(result, number(result.L, 3)), "in the system"],
    ].filter(Boolean).slice(0, 3);
  }

  function notes(answer) {
    const { result, queue } = answer, said = [];
    if (result.isApproximate) {
      const name = queue.servers === 1 ? "Kingman’s" : "the Allen–Cunneen";
      said.push(["calc-notice", `This is ${name} approximation. It uses only means and SCVs. It is best at high load, and can be far out at low load or with very variable times.`]);
    }
    if (loses(answer) && hasLine(answer)) {
      said.push(["calc-note", `Waits are those of the customers who enter${queue.theta ? ", including any who give up" : ""}.${answer.lateOrLost === undefined ? "" : " The share who start service in time is of all who come."}`]);
    }
    if (solve.isOpenEnded(queue) && result.utilization >= 0.95) {
      const more = attempt(() => solve.steadyState({ ...queue, lambda: 1.01 * queue.lambda }));
      const effect = more.Wq === undefined ? "make this queue unstable" : `add ${percent(more.Wq / result.Wq - 1, 2)} to the mean wait`;
      if (result.Wq) said.push(["calc-note", `At this load the answer is sensitive: 1% more arrivals would ${effect}.`]);
    }
    return said.map(([kind, text]) => element("p", { class: kind }, tag(answer), text));
  }

  function showAnswer(all, scenarios) {
    const { answers, unit } = all, solved = answers.filter((answer) => answer.result);
    const problems = answers.filter((answer) => answer.refusal).map((answer) => element("p", { class: "calc-notice calc-refusal" }, tag(answer), answer.refusal.message));
    const tiles = answers.length === 1 && solved.length
      ? [element("div", { class: "calc-tiles" }, ...headlines(solved[0], unit).map(([figure, words]) => element("p", {}, element("b", {}, figure), ` ${words}`)))]
      : [];
    const said = solved.flatMap(notes), isWarning = (note) => note.className === "calc-notice";
    if (!unit && solved.length) said.push(element("p", { class: "calc-note" }, "Times are in the same unit as your inputs."));
    document.getElementById("calc-answer").replaceChildren(
      ...problems, ...tiles, ...said.filter(isWarning), solved.length ? metricsTable(all, scenarios) : "", ...said.filter((note) => !isWarning(note)),
    );
    document.getElementById("calc-glance").replaceChildren(...answers.map((answer) => {
      const [figures, problem] = [answer.result && headlines(answer, unit).slice(0, 2), answer.queue ? "Unstable: the line grows without limit" : "No answer yet"];
      return element("p", {}, tag({ ...answer, label: answer.label && "AB"[answer.index] }), ...(figures?.map(([figure, words]) => element("span", {}, element("b", {}, figure), ` ${words}`)) ?? [problem]));
    }));
  }

  // What a screen reader says once the typing stops.
  const spoken = ({ answers, unit, targets }) => answers.map((answer) => {
    const figures = answer.refusal?.message ?? `${headlines(answer, unit).map((pair) => pair.join(" ")).join(", ")}.`;
    const needed = answer.needed?.servers ? `The target needs ${count(answer.needed.servers, "server")}.` : (answer.needed ?? targets).message;
    return [answer.label && `${answer.label}:`, figures, needed].filter(Boolean).join(" ");
  }).join(" ");

  // The measures at the fewest servers and at the numbers on either side.
  function neighbours(answer, unit) {
    const { queue, needed: { servers, targets } } = answer;
    const trials = [-2, -1, 0, 1, 2].map((step) => servers + step).filter((k) => k > 0)
      .map((k) => [k, attempt(() => solve.steadyState(staffing.withServers(queue, k)))]).filter(([, result]) => !(result instanceof Refusal));
    const typical = trials.find(([k]) => k === servers)[1].Wq, isLoss = queue.capacity < Infinity && !hasLine(answer);
    const columns = [
      targets.service_level && ["In time", (result) => percent(Math.max(1 - staffing.lateOrLost(result, targets.within), 0))],
      !isLoss && ["Mean wait", (result) => roughly(result, time(result.Wq, unit, typical, 3))],
      turnsAway(answer) && ["Turned away", (result) => percent(result.p_block, 3)],
      queue.theta && !isLoss && ["Give up", (result) => percent(result.p_abandon, 3)],
      ["Utilization", (result) => percent(result.utilization, 3)],
    ].filter(Boolean).slice(0, 4);
    const head = element("tr", {}, ...["Servers", ...columns.map(([words]) => words)].map((words) => element("th", { scope: "col" }, words)));
    const lines = trials.map(([k, result]) => element("tr", k === servers ? { class: "calc-chosen" } : {},
      element("th", { scope: "row" }, number(k)), ...columns.map(([, show]) => element("td", {}, show(result)))));
    return element("table", { class: "calc-table" }, element("thead", {}, head), element("tbody", {}, ...lines));
  }

  function staffingBlock(answer, unit) {
    const { needed, queue } = answer;
    if (!needed) return element("p", { class: "calc-note" }, tag(answer), "These targets set no limit on this queue.");
    if (!needed.servers) return element("p", { class: "calc-notice" }, tag(answer), needed.message);
    const isInUse = needed.servers === queue.servers;
    const verdict = element("div", { class: "calc-verdict" },
      element("p", {}, tag(answer), element("b", {}, `${needed.isApproximate ? "About " : ""}${count(needed.servers, "server")}`), ` will meet the target.`),
      element("button", { type: "button", "data-servers": needed.servers, "data-index": answer.index, "aria-disabled": isInUse }, isInUse ? "In use" : `Use ${number(needed.servers)}`));
    const said = [
      needed.isApproximate && "Past one server, the waits come from the Allen–Cunneen approximation.",
      queue.capacity < Infinity && "The number of waiting places stays the same as servers are added.",
      needed.lenient < needed.servers && `With ${number(needed.lenient)}, the target is met only because customers who are lost shorten the line. To allow that, set a target for the loss too.`,
    ].filter(Boolean);
    return element("div", {}, verdict, neighbours(answer, unit), said.length ? element("p", { class: "calc-note" }, said.join(" ")) : "");
  }

  function showStaffing(all) {
    const place = document.getElementById("calc-staffing"), focused = place.contains(document.activeElement) && document.activeElement.dataset.index;
    const answers = all.answers.filter((answer) => answer.queue);
    const prompt = answers.length ? "Enter a target, to find the fewest servers that meet it." : "This needs a valid queue above.";
    if (answers.some((answer) => answer.needed)) place.replaceChildren(...answers.map((answer) => staffingBlock(answer, all.unit)));
    else place.replaceChildren(element("p", { class: "calc-prompt" }, all.targets.message ?? prompt));
    if (focused) place.querySelector(`[data-index="${focused}"]`)?.focus();
  }

  return { symbol, tag, showAnswer, showStaffing, spoken };
})();
