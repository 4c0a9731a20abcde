// The controls, to and from the texts that the address holds. No number is judged here.
calculator.form = (() => {
  const { address, kendall, inputs: { readWhole } } = calculator;
  const { Refusal, UNIT_NAMES, attempt, element, readFraction, splitUnit, tidy } = calculator.text;
  const UNITS = ["ms", "s", "min", "h", "d", ""];
  const OTHER_LETTERS = { H: "hyperexponential", E: "Erlang" };
  // What a field starts with when a change of model brings it into view.
  const STARTING = { arrival_scv: "2", service_scv: "2", mean_batch_size: "2" };
  let fieldsMade = 0;

  // Each choice stands for a name in the address and the suffix of its value.
  function unitChoices(kind, [first, second]) {
    const choices = (name, suffix, words) =>
      UNITS.map((unit) => element("option", { value: `${name} ${unit && suffix + unit}` }, words(UNIT_NAMES[unit])));
    const rates = (name) => element("optgroup", { label: "As a rate" }, ...choices(name, "/", (unit) => `per ${unit}`));
    const times = (name, word) => element("optgroup", { label: "As a mean time" }, ...choices(name, "", (unit) => `${unit}s ${word}`));
    if (kind === "arrivals") return [rates(first), times(second, "apart")];
    return kind === "service" ? [times(first, "each"), rates(second)] : choices(first, "", (unit) => `${unit}s`);
  }

  function scaled(text, factor) {
    const parts = readFraction(text);
    return parts?.[1] ? `${tidy((factor * parts[0]) / parts[1])}` : text;
  }

  // One labelled control, with any list of units beside it.
  class Field {
    constructor(root) {
      const id = `calc-field-${++fieldsMade}`;
      this.root = root;
      this.names = root.dataset.field.split(" ");
      this.control = Object.assign(root.querySelector("input, select"), { id });
      this.choice = root.querySelector("input + select");
      this.hint = Object.assign(root.querySelector("small") ?? root.appendChild(element("small")), { id: `${id}-hint` });
      this.error = root.appendChild(element("p", { class: "calc-error", id: `${id}-error` }));
      root.querySelector("label").htmlFor = id;
      this.control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
      if (root.dataset.units) this.choice.append(...unitChoices(root.dataset.units, this.names));
    }

    get text() {
      return this.control.value.trim();
    }

    get unit() {
      return this.choice.value.split(" ")[1].replace("/", "");
    }

    setUnit(unit, name = this.choice.value.split(" ")[0]) {
      this.choice.value = `${name} ${unit && (name.endsWith("_rate") ? "/" : "") + unit}`;
    }

    // Its entry in the address, as an object that is empty if the field is.
    read() {
      const [name, suffix] = this.choice?.value.split(" ") ?? [this.names[0], ""];
      const text = "percent" in this.root.dataset ? scaled(this.text.replace(/\s*%$/, ""), 0.01) : this.text;
      // Without the space, "5m" typed beside "seconds" would be read as five milliseconds.
      return text ? { [name]: text + (suffix && /m$/.test(text) ? " " : "") + suffix } : {};
    }

    write(texts, usualUnit) {
      const name = this.names.find((name) => name in texts) ?? this.names[0], text = texts[name] ?? "";
      const [digits, unit] = this.root.dataset.units ? splitUnit(text, name.endsWith("_rate")) : [text, ""];
      this.control.value = "percent" in this.root.dataset ? scaled(digits, 100) : digits;
      if (this.choice) this.setUnit(text || !this.root.dataset.units ? unit : usualUnit, name);
    }

    showError(refusal) {
      const isAtFault = this.names.includes(refusal?.field);
      this.error.textContent = isAtFault ? refusal.message : "";
      this.control.setAttribute("aria-invalid", isAtFault);
      return isAtFault;
    }
  }

  class Form {
    constructor(root) {
      this.root = root;
      this.fields = Object.fromEntries([...root.querySelectorAll(".calc-field")].map((node) => new Field(node)).map((field) => [field.names[0], field]));
      root.addEventListener("submit", (event) => event.preventDefault());
    }

    read(names = Object.keys(this.fields)) {
      return Object.assign({}, ...names.map((name) => this.fields[name].read()));
    }

    write(texts, unit, names = Object.keys(this.fields)) {
      names.forEach((name) => this.fields[name].write(texts, unit));
    }

    // Returns the field at fault, if there is one.
    showError(refusal) {
      return Object.values(this.fields).filter((field) => field.showError(refusal))[0];
    }
  }

  // The notation is the record of the model. The controls below rewrite it, and it resets them.
  const MODEL_CONTROLS = ["arrivals", "service", "servers", "capacity", "population", "patience"];
  const OWN_ENTRIES = ["name", "model", "arrival_rate", "service_time", "arrival_scv", "service_scv", "mean_batch_size", "patience"];

  class ScenarioForm extends Form {
    constructor(letter) {
      super(document.getElementById("calc-form").content.firstElementChild.cloneNode(true));
      const { root, fields } = this;
      root.setAttribute("aria-label", `Scenario ${letter}`);
      fields.name.root.querySelector("label").textContent = `Scenario ${letter}`;
      root.querySelector(".calc-remove").setAttribute("aria-label", `Remove scenario ${letter}`);
      [this.more, this.options, this.unlimited] = [".calc-more", ".calc-options", ".calc-unlimited"].map((name) => root.querySelector(name));
      this.more.onclick = () => this.openOptions(this.options.hidden);

      root.addEventListener("input", ({ target }) => {
        const isModel = target === fields.model.control;
        if (isModel) this.notationToControls();
        else if (MODEL_CONTROLS.some((name) => fields[name].control === target)) this.controlsToNotation();
        this.showWhatApplies(isModel || target === fields.arrivals.control || target === fields.service.control);
      });
      root.querySelectorAll(".calc-stepper [value]").forEach((button) => (button.onclick = () => this.stepServers(+button.value)));
      fields.servers.control.onkeydown = (event) => {
        const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
        if (step) event.preventDefault(), this.stepServers(step);
      };
      this.unlimited.onclick = () => {
        if (this.parts()?.servers === "inf") return this.setServers(this.serversBefore || 1);
        this.serversBefore = readWhole(fields.servers.text);
        fields.capacity.control.value = "";
        this.setServers("∞");
      };
    }

    parts() {
      const parts = attempt(() => kendall.read(this.fields.model.text));
      return parts instanceof Refusal ? null : parts;
    }

    openOptions(isOpen) {
      this.options.hidden = !isOpen;
      this.more.setAttribute("aria-expanded", isOpen);
    }

    setServers(servers) {
      this.fields.servers.control.value = servers;
      this.fields.servers.control.dispatchEvent(new Event("input", { bubbles: true }));
    }

    stepServers(step) {
      this.setServers(Math.max((readWhole(this.fields.servers.text) || 0) + step, 1));
    }

    // The form asks for waiting places, while the notation's capacity counts the servers too.
    controlsToNotation() {
      const [arrivals, service, servers, places, population, patience] = MODEL_CONTROLS.map((name) => this.fields[name].text);
      const total = readWhole(servers) + readWhole(places);
      const capacity = Number.isNaN(total) ? places : `${total}`;
      this.fields.model.control.value = kendall.write({ arrivals, service, servers, capacity, population, impatient: !!patience });
    }

    notationToControls() {
      const parts = this.parts(), { fields } = this;
      if (!parts) return;
      for (const name of ["arrivals", "service"]) {
        const list = fields[name].control, other = OTHER_LETTERS[parts[name][0]];
        list.querySelector("[data-other]")?.remove();
        if (other) list.append(element("option", { value: parts[name], "data-other": "" }, `${other} (${parts[name]})`));
        list.value = parts[name];
      }
      const places = readWhole(parts.capacity) - readWhole(parts.servers);
      fields.servers.control.value = parts.servers.replace(/^inf$/, "∞");
      fields.capacity.control.value = Number.isNaN(places) ? parts.capacity : places;
      fields.population.control.value = parts.population;
      if (parts.arrivals !== "M" || parts.service !== "M" || parts.capacity || parts.population || parts.impatient) this.openOptions(true);
      // The patience is put aside, and not lost, while the "+M" is being retyped.
      this.patienceBefore = fields.patience.text || this.patienceBefore;
      fields.patience.control.value = parts.impatient ? (this.patienceBefore ?? "") : "";
    }

    showWhatApplies(mayFill) {
      const parts = this.parts(), { fields } = this;
      if (!parts) return;
      for (const [name, starting] of Object.entries(STARTING)) {
        fields[name].root.hidden = !address.uses(parts, name);
        if (mayFill && !fields[name].root.hidden) fields[name].control.value ||= starting;
      }
      this.unlimited.setAttribute("aria-pressed", parts.servers === "inf");
      fields.arrival_rate.hint.textContent = parts.population ? "The average for each member who is not already in the system."
        : parts.arrivals === "MX" ? "The average, counting customers and not batches." : "The average, counting everyone who comes.";
    }

    read() {
      return super.read(OWN_ENTRIES.filter((name) => !this.fields[name].root.hidden));
    }

    write(texts, unit) {
      this.patienceBefore = undefined;
      super.write(texts, unit, OWN_ENTRIES);
      this.notationToControls();
      this.showWhatApplies(false);
    }

    showError(refusal) {
      // A fault in a count is shown under the notation while the reader is typing there.
      const isTyping = document.activeElement === this.fields.model.control && refusal?.field !== "patience";
      const field = super.showError(isTyping && MODEL_CONTROLS.includes(refusal?.field) ? { message: refusal.message, field: "model" } : refusal);
      if (this.options.contains(field?.root ?? null)) this.openOptions(true);
    }
  }

  // Either every time has a unit or none has, so choosing one or the other carries the rest along.
  function matchUnits(forms, changed) {
    const fields = forms.flatMap((form) => Object.values(form.fields)).filter((field) => field.root.dataset.units);
    const unit = fields.find((field) => field.choice === changed)?.unit;
    if (unit !== undefined) fields.filter((field) => !field.unit !== !unit).forEach((field) => field.setUnit(unit));
  }

  return { Form, ScenarioForm, matchUnits };
})();
