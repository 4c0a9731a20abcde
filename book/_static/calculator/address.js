// The inputs, to and from the part of the address after the #. docs/calculator.md has the format.
// The inputs are { scenarios, targets }: one or two scenarios, and each a plain object of texts.
calculator.address = (() => {
  const { kendall, text: { attempt, Refusal } } = calculator;
  // The names in one group are different ways to give the same thing.
  const GROUPS = [
    ["name"], ["model"], ["arrival_rate", "interarrival_time"], ["service_rate", "service_time"],
    ["arrival_scv"], ["service_scv"], ["batch_size", "mean_batch_size"], ["patience"],
  ];
  const COUNTS = ["servers", "capacity", "population"];
  const TARGETS = ["service_level", "within", "mean_wait", "p_block", "p_abandon"];
  const SECOND = "b.";

  function decode(text) {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  }

  const encode = (text) =>
    encodeURIComponent(text.toWellFormed?.() ?? text).replaceAll("%2F", "/").replaceAll("%2B", "+");

  // Whether the model has any use for the name.
  function uses(parts, name) {
    if (name.endsWith("_scv")) return ["G", "H2"].includes(name === "arrival_scv" ? parts.arrivals : parts.service);
    if (name.endsWith("batch_size")) return parts.arrivals === "MX";
    return name !== "patience" || parts.impatient;
  }

  // Takes one scenario's names out of `given`. What is left there in the end was not understood.
  function takeScenario(given, prefix, inherited) {
    const scenario = { ...inherited }, own = new Map();
    for (const group of [...GROUPS, ...COUNTS.map((name) => [name])]) {
      const name = group.find((name) => given.has(prefix + name));
      if (!name) continue;
      own.set(name, given.get(prefix + name));
      given.delete(prefix + name);
      group.forEach((other) => delete scenario[other]);
      if (own.get(name) && !COUNTS.includes(name)) scenario[name] = own.get(name);
    }
    const parts = attempt(() => kendall.read(scenario.model ?? ""));
    if (parts instanceof Refusal) return scenario;
    // As in qt.Queue, the counts and the patience may be given apart from the notation.
    const changes = Object.fromEntries([...own].filter(([name]) => COUNTS.includes(name)));
    if (own.get("patience") && !parts.impatient) changes.impatient = true;
    if (Object.keys(changes).length) scenario.model = kendall.write(Object.assign(parts, changes));
    for (const name of Object.keys(scenario).filter((name) => !uses(parts, name))) {
      if (own.has(name)) given.set(prefix + name, scenario[name]);
      delete scenario[name];
    }
    return scenario;
  }

  // Returns the inputs, with the entries that were `ignored`, or null if the hash is only an anchor.
  function read(hash) {
    if (!hash.includes("=")) return null;
    const given = new Map(), repeated = [];
    for (const entry of hash.replace(/^#/, "").split("&").filter(Boolean)) {
      const [name, ...value] = entry.split("=").map(decode);
      if (given.has(name)) repeated.push([name, given.get(name)]);
      given.set(name, value.join("=").trim());
    }
    const isPair = [...GROUPS.flat(), ...COUNTS].some((name) => given.has(SECOND + name));
    const scenarios = [takeScenario(given, "", { model: "M/M/1" })], targets = {};
    const { name, ...inherited } = scenarios[0];
    if (isPair) scenarios.push(takeScenario(given, SECOND, inherited));
    for (const target of TARGETS) {
      if (given.get(target)) targets[target] = given.get(target);
      given.delete(target);
    }
    return { scenarios, targets, ignored: [...repeated, ...given].map((entry) => entry.join("=")) };
  }

  function write({ scenarios: [first, second], targets }) {
    const entries = (values, names) => names.filter((name) => values[name]).map((name) => [name, values[name]]);
    const all = [["model", first.model ?? ""], ...entries(first, GROUPS.flat().filter((name) => name !== "model"))];
    all.push(...entries(targets, TARGETS));
    const parts = second && attempt(() => kendall.read(second.model ?? ""));
    for (const group of second ? GROUPS : []) {
      const name = group.find((name) => second[name]) ?? group[0];
      const differs = group.some((name) => second[name] !== first[name]) && (parts instanceof Refusal || uses(parts, name));
      if (name === "model" || (name === "name" ? second.name : differs)) all.push([SECOND + name, second[name] ?? ""]);
    }
    return `#${all.map(([name, value]) => `${name}=${encode(value)}`).join("&")}`;
  }

  return { read, write, uses };
})();
