// Keeps the controls, the address and the results in step.
(() => {
  const { address, animation, charts, form, inputs, python, results, working } = calculator;
  const { Refusal, element } = calculator.text;
  const byId = (name) => document.getElementById(`calc-${name}`);
  const page = document.getElementById("calc"), targetsForm = new form.Form(byId("targets"));
  const forms = ["A", "B"].map((letter) => new form.ScenarioForm(letter));
  // The first edit adds an entry to the history, and later ones rewrite it. So Back returns to
  // the queue as it was opened, and does not step through every keystroke.
  let isEdited = false, hash = "", timers = {};

  const inUse = () => forms.filter(({ root }) => root.isConnected);
  const readInputs = () => ({ scenarios: inUse().map((one) => one.read()), targets: targetsForm.read() });

  function later(name, milliseconds, job) {
    clearTimeout(timers[name]);
    timers[name] = setTimeout(job, milliseconds);
  }

  function writeInputs({ scenarios, targets, ignored = [] }) {
    const unit = inputs.unitOf(scenarios), isPair = scenarios.length > 1;
    byId("forms").replaceChildren(...forms.slice(0, scenarios.length).map(({ root }) => root));
    scenarios.forEach((scenario, i) => forms[i].write(scenario, unit));
    targetsForm.write(targets, unit);
    page.classList.toggle("calc-pair", isPair);
    byId("compare").hidden = isPair;
    byId("ignored").hidden = !ignored.length;
    byId("ignored").textContent = `The calculator has no use for this part of the address, and has left it out: ${ignored.join(", ")}`;
  }

  async function copy(text, status) {
    try {
      await navigator.clipboard.writeText(text);
      status.textContent = "Copied.";
    } catch {
      status.textContent = "This browser would not allow it. Please copy it by hand.";
    }
    later(text, 4000, () => (status.textContent = ""));
  }

  function showPython({ answers, targets, unit }) {
    const blocks = answers.filter((answer) => answer.queue).map((answer) => {
      const code = python.program(answer, targets, unit), status = element("span", { role: "status" });
      const button = Object.assign(element("button", { type: "button" }, "Copy the code"), { onclick: () => copy(code, status) });
      return element("div", {}, results.tag(answer), element("pre", { tabindex: 0 }, code), element("div", { class: "calc-tools" }, button, status));
    });
    byId("python-part").hidden = !blocks.length;
    byId("python").replaceChildren(...blocks);
  }

  function showResults({ isTyped = false } = {}) {
    const given = readInputs(), all = calculator.answer(given), queues = all.answers.map(({ queue }) => queue ?? {});
    all.answers.forEach((answer, i) => forms[i].showError(answer.refusal));
    targetsForm.showError(all.targets instanceof Refusal ? all.targets : all.answers.map(({ needed }) => needed).find((needed) => needed?.field));
    const { p_block, p_abandon } = targetsForm.fields;
    p_block.root.hidden = !p_block.text && document.activeElement !== p_block.control && !queues.some(({ capacity }) => capacity < Infinity);
    p_abandon.root.hidden = !p_abandon.text && document.activeElement !== p_abandon.control && !queues.some(({ theta }) => theta);
    results.showAnswer(all, given.scenarios);
    results.showStaffing(all);
    // What lies further down waits for a pause in the typing, and so never holds up a keystroke.
    const showTheRest = () => {
      [charts.show, animation.show, working.show, showPython].forEach((show) => show(all));
      page.removeAttribute("data-updating");
    };
    clearTimeout(timers.rest);
    page.toggleAttribute("data-updating", true);
    if (isTyped) later("rest", 80, showTheRest);
    else showTheRest();
    later("spoken", 900, () => (byId("spoken").textContent = isEdited ? results.spoken(all) : ""));
  }

  function saveAddress() {
    if (hash === location.hash) return;
    try {
      history[isEdited ? "replaceState" : "pushState"](null, "", hash);
      isEdited = true;
    } catch {
      // Safari refuses more than a hundred changes in a short time, as when a key is held down.
      later("address", 1000, saveAddress);
    }
  }

  function edited(options) {
    hash = address.write(readInputs());
    byId("ignored").hidden = true;
    saveAddress();
    showResults(options);
  }

  // Adding or removing a scenario is a step of its own, which Back undoes.
  function changeScenarios(change, focused) {
    const given = readInputs();
    writeInputs({ ...given, scenarios: change(given.scenarios) });
    isEdited = false;
    edited();
    focused.focus();
  }

  function followAddress() {
    const given = address.read(location.hash);
    clearTimeout(timers.address);
    // A link to a heading must not wipe the inputs, nor drop them from the address.
    if (!given && location.hash && hash) return history.replaceState(null, "", hash);
    writeInputs(given ?? address.read(page.dataset.firstAddress));
    [isEdited, hash] = [false, location.hash.includes("=") ? location.hash : address.write(readInputs())];
    showResults();
  }

  function showExamples(isOpen) {
    byId("examples").hidden = !isOpen;
    byId("examples-button").setAttribute("aria-expanded", isOpen);
  }

  for (const { root } of [...forms, targetsForm]) {
    root.addEventListener("input", ({ target }) => {
      form.matchUnits([...inUse(), targetsForm], target);
      edited({ isTyped: true });
    });
  }
  forms.forEach(({ root }, i) => {
    root.classList.add(`calc-series-${i}`);
    root.querySelector(".calc-remove").onclick = () => changeScenarios((scenarios) => [scenarios[1 - i]], byId("compare"));
  });
  byId("compare").onclick = () =>
    changeScenarios(([first]) => [first, { ...first, name: "" }], forms[1].fields.name.control);
  byId("staffing").onclick = ({ target: { dataset } }) => dataset.servers && forms[dataset.index].setServers(dataset.servers);
  byId("share").onclick = () => copy(location.href.split("#")[0] + address.write(readInputs()), byId("shared"));
  byId("examples-button").onclick = () => showExamples(byId("examples").hidden);
  byId("examples").onclick = ({ target }) => {
    if (!target.closest("a")) return;
    showExamples(false);
    byId("examples-button").focus();
  };
  window.addEventListener("hashchange", followAddress);

  page.hidden = false;
  followAddress();
  let width = page.clientWidth;
  new ResizeObserver(() => {
    if (width === page.clientWidth) return;
    width = page.clientWidth;
    requestAnimationFrame(() => [charts.redraw, animation.redraw, working.markWideFormulas].forEach((redraw) => redraw()));
  }).observe(page);
})();
