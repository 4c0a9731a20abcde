// Turns the texts of a scenario into a queue of numbers, and refuses what is invalid or too large.
calculator.inputs = (() => {
  const { kendall, text: { Refusal, SECONDS, tidy, readFraction, splitUnit, number } } = calculator;
  const LIMITS = { count: 100_000, batch: 500, scv: 10_000, magnitude: 1e15 };
  const LABELS = {
    arrival_rate: "arrival rate", interarrival_time: "mean interarrival time",
    service_rate: "service rate", service_time: "mean service time", patience: "mean patience",
    arrival_scv: "SCV of the interarrival times", service_scv: "SCV of the service times",
    batch_size: "batch size", mean_batch_size: "mean batch size",
    servers: "number of servers", capacity: "number of places", population: "population",
    service_level: "share to be served in time", within: "time limit", mean_wait: "longest mean wait",
    p_block: "share turned away", p_abandon: "share who give up",
  };
  const refuse = (name, complaint) => {
    throw new Refusal(`The ${LABELS[name]} ${complaint}.`, name);
  };

  function fraction(name, text = "", { zero = false, most = LIMITS.magnitude } = {}) {
    if (!text.trim()) throw new Refusal(`Enter the ${LABELS[name]}.`, name);
    const [thousands] = /(?<![\d.])[1-9]\d{0,2}(,\d{3})+(?!\d)/.exec(text) ?? [];
    if (thousands) refuse(name, `has a comma that could be read in two ways. Write ${thousands.replaceAll(",", "")}, or use a decimal point`);
    const parts = readFraction(text);
    if (!parts?.[1]) refuse(name, `must be a number such as 2.5 or 100/30, and not “${text}”`);
    const value = parts[0] / parts[1];
    if (value < 0 || (value === 0 && !zero)) refuse(name, zero ? "cannot be negative" : "must be more than zero");
    if (!(value <= most)) refuse(name, `is past the calculator’s limit of ${number(most)}`);
    if (value && value < 1 / LIMITS.magnitude) refuse(name, `is below the calculator’s limit of ${number(1 / LIMITS.magnitude)}`);
    return parts;
  }

  const quotient = ([top, bottom]) => top / bottom;

  // Reads a count, in which commas can only mark thousands. Anything else is NaN.
  const readWhole = (text) => (/^(-?\d+|\d{1,3}(,\d{3})+)$/.test(text) ? +text.replaceAll(",", "") : NaN);

  function whole(name, text, most = LIMITS.count) {
    if (!text) throw new Refusal(`Enter the ${LABELS[name]}.`, name);
    const value = readWhole(text);
    if (Number.isNaN(value)) refuse(name, `must be a whole number, and not “${text}”`);
    if (value < 1 && name !== "capacity") refuse(name, "must be 1 or more");
    if (value > most) refuse(name, `is past the calculator’s limit of ${number(most)}`);
    return value;
  }

  // A rate or a time, as a fraction that is a time in `unit`. The Python shows the same fraction.
  function duration(name, text = "", unit, options) {
    const isRate = name.endsWith("_rate"), [digits, own] = splitUnit(text, isRate);
    const parts = fraction(name, digits, options), [top, bottom] = isRate ? parts.reverse() : parts;
    if (!own !== !unit) refuse(name, own ? "has a unit, but another time has none. Give units to all or to none" : "needs a unit, since another time has one");
    const ratio = own ? SECONDS.get(own) / SECONDS.get(unit) : 1;
    return (ratio >= 1 ? [top * ratio, bottom] : [top, bottom / ratio]).map(tidy);
  }

  // All the work is done in the unit of the first scenario's service, or if that is blank, its arrivals.
  function unitOf([first]) {
    const name = ["service_time", "service_rate", "arrival_rate", "interarrival_time"].find((name) => first[name]);
    return name ? splitUnit(first[name], name.endsWith("_rate"))[1] : "";
  }

  function scv(name, letter, text) {
    if (letter !== "G" && letter !== "H2") return letter === "D" ? 0 : letter[0] === "E" ? 1 / letter.slice(1) : 1;
    const value = quotient(fraction(name, text, { zero: true, most: LIMITS.scv }));
    if (letter === "H2" && value < 1) refuse(name, "must be 1 or more for H2. G takes any SCV");
    return value;
  }

  function batchOf({ batch_size, mean_batch_size }) {
    if (batch_size) return { mean: whole("batch_size", batch_size, LIMITS.batch), isFixed: true };
    const mean = quotient(fraction("mean_batch_size", mean_batch_size, { most: LIMITS.batch }));
    if (mean < 1) refuse("mean_batch_size", "must be 1 or more, since no batch is empty");
    return { mean, isFixed: false };
  }

  // A limit that is absent is Infinity, and a queue that nobody gives up on has theta = 0.
  function queue(scenario, unit) {
    const parts = kendall.read(scenario.model ?? "");
    const either = (usual, other) => {
      const name = other in scenario ? other : usual;
      return duration(name, scenario[name], unit);
    };
    const times = { gap: either("arrival_rate", "interarrival_time"), service: either("service_time", "service_rate") };
    const servers = parts.servers === "inf" ? Infinity : whole("servers", parts.servers);
    const [capacity, population] = ["capacity", "population"].map((name) => (parts[name] ? whole(name, parts[name]) : Infinity));
    if (capacity < servers) {
      const message = servers === Infinity
        ? "With a server for everyone there is no line to limit. Leave the waiting places blank."
        : `The capacity counts those in service, so it must be at least ${number(servers)}, which leaves no waiting places.`;
      throw new Refusal(message, "capacity");
    }
    if (parts.impatient) times.patience = duration("patience", scenario.patience, unit);
    return {
      arrivals: parts.arrivals, service: parts.service, servers, capacity, population, times,
      lambda: times.gap[1] / times.gap[0],
      mu: times.service[1] / times.service[0],
      theta: times.patience ? times.patience[1] / times.patience[0] : 0,
      arrivalScv: scv("arrival_scv", parts.arrivals, scenario.arrival_scv),
      serviceScv: scv("service_scv", parts.service, scenario.service_scv),
      batch: parts.arrivals === "MX" ? batchOf(scenario) : null,
    };
  }

  // Returns each target that was given, as a number, and the fractions for the two times.
  function targets(texts, unit) {
    const read = { times: {} };
    for (const [name, text] of Object.entries(texts)) {
      if (name === "within" || name === "mean_wait") {
        read[name] = quotient(read.times[name] = duration(name, text, unit, { zero: name === "within" }));
      } else {
        read[name] = quotient(fraction(name, text));
        if (read[name] >= 1) refuse(name, "must be less than 100%");
      }
    }
    return read;
  }

  return { LIMITS, readWhole, unitOf, queue, targets };
})();
