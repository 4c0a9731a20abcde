// Puts the reader's numbers into the formulas that publish/calculator_formulas.py wrote.
calculator.working = (() => {
  const { solve, results: { symbol, tag }, text: { UNIT_NAMES, digitsNearOne, element, number } } = calculator;

  function family(queue, { isApproximate }) {
    const { servers, capacity, population, theta, batch, service } = queue;
    if (isApproximate) return servers === 1 ? "gg1" : "ggk";
    if (batch) return batch.isFixed ? "fixed-batch" : "geometric-batch";
    if (solve.isOpenEnded(queue)) return servers > 1 ? "mmk" : { M: "mm1", D: "md1" }[service] ?? "mg1";
    if (solve.nobodyWaits(queue) && population === Infinity) return servers < Infinity ? "loss" : "unlimited";
    const features = [capacity < population && "capacity", population < Infinity && "population", theta && "patience"];
    const name = features.filter(Boolean).join("-");
    // The closed form of M/M/1/K is 0/0 at a load of 1, and loses its digits near it.
    return name === "capacity" && servers === 1 && Math.abs(solve.load(queue) - 1) > 1e-3 ? "mm1k" : name;
  }

  // The value of each symbol that the formulas use.
  function values(queue, result) {
    const { lambda, mu, theta, capacity, population, batch } = queue, k = Math.min(queue.servers, population);
    const plain = { ...queue, arrivals: "M", service: "M" }, hasErlangSteps = ["mmk", "ggk"].includes(family(queue, result));
    const erlang = hasErlangSteps && {
      B: solve.steadyState({ ...plain, capacity: k }).p_block, p_wait: solve.steadyState(plain).p_wait,
    };
    return {
      ...result, ...erlang, lambda, mu, theta, k, K: capacity, m: population, g: batch?.mean, b: batch?.mean,
      a: lambda / mu, rho: solve.load(queue), arrival_scv: queue.arrivalScv, service_scv: queue.serviceScv,
    };
  }

  const GIVEN = ["lambda", "mu", "k", "K", "m", "theta", "g", "b", "arrival_scv", "service_scv"];
  const shown = (value) => number(value, digitsNearOne(value, 5));

  function block(answer, unit) {
    const { queue, result } = answer, known = values(queue, result);
    const steps = document.querySelector(`#calc [data-family="${family(queue, result)}"]`).content.cloneNode(true);
    const used = new Set();
    for (const slot of steps.querySelectorAll("[data-symbol]")) {
      const text = shown(known[slot.dataset.symbol]);
      slot.textContent = text.includes("×") && !slot.parentNode.matches(".value") ? `(${text})` : text;
      if (unit && slot.matches('.value > [data-symbol^="W"]')) slot.append(`\u00a0${unit}`);
      used.add(slot.dataset.symbol);
    }
    if (result.isApproximate) steps.querySelector('.value [data-symbol="Wq"]').closest("div").querySelector(".equals").textContent = "≈";
    const given = GIVEN.filter((name) => used.has(name)).flatMap((name) => [element("span", { class: "nowrap" }, symbol(name), ` = ${shown(known[name])}`), ", "]);
    const units = unit ? `Times are in ${UNIT_NAMES[unit]}s, and rates are per ${UNIT_NAMES[unit]}, so` : "Here";
    return element("div", { class: `calc-series-${answer.index}` }, element("p", {}, tag(answer), `${units} `, ...given.slice(0, -1), "."), steps);
  }

  // Lets the keyboard reach a formula that is too wide for the page, to scroll it.
  function markWideFormulas() {
    for (const line of document.querySelectorAll(".calc-equation")) {
      if (line.scrollWidth > line.clientWidth) line.tabIndex = 0;
    }
  }

  function show({ answers, unit }) {
    const blocks = answers.filter((answer) => answer.result).map((answer) => block(answer, unit));
    document.getElementById("calc-working-part").hidden = !blocks.length;
    document.getElementById("calc-working").replaceChildren(...blocks);
    markWideFormulas();
  }

  return { family, values, show, markWideFormulas };
})();
