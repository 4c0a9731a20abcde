// Kendall's notation, to and from its parts. The counts stay text: inputs.js judges them.
calculator.kendall = (() => {
  const { Refusal } = calculator.text;
  const UNLIMITED = /^(INF|∞|INFINITY|OO)$/;
  const IN_ORDER = /^(FCFS|FIFO|GD)$/;
  const OTHER_ORDER = /^(LCFS|LIFO|SIRO|RSS?|RANDOM|PR|NPRP|PRIORITY|PREEMPTIVE|PS|SJF|SRPT|LAS|FB)(-PR)?$/;

  function letter(field, role) {
    const name = field.replace(/[_^[\]{}]/g, "").replace(/^GI$/, "G");
    if (/^(M|D|G|H2|E[1-9]\d{0,2})$/.test(name) || (name === "MX" && role === "arrivals")) return name;
    const batches = role === "arrivals" ? "MX for batches, " : "";
    throw new Refusal(
      `The letter for the ${role} must be M, D, G, ${batches}H2 or an Erlang such as E3, and not “${field}”.`,
      "model",
    );
  }

  // An unlimited count is "inf" for the servers, and "" for the capacity and the population.
  function read(notation) {
    const text = notation.normalize("NFKC").toUpperCase().replace(/[\s()]/g, "").replaceAll(":", "/");
    const [main, ...patience] = text.split("+");
    const fields = main.split("/").filter((field, i) => i < 3 || !IN_ORDER.test(field));
    if (fields.slice(3).some((field) => OTHER_ORDER.test(field))) {
      throw new Refusal("The calculator serves in order of arrival. The Python package has the other disciplines.", "model");
    }
    if (fields.length < 3 || fields.length > 5) {
      throw new Refusal(
        "Kendall’s notation reads arrivals/service/servers, and then any capacity and population, as in M/M/3 or M/M/3/10.",
        "model",
      );
    }
    if (patience.length && patience.join("+") !== "M") {
      throw new Refusal("The calculator takes only exponential patience, which is written +M, as in M/M/3+M.", "model");
    }
    const limit = (field = "") => (UNLIMITED.test(field) ? "" : field);
    return {
      arrivals: letter(fields[0], "arrivals"),
      service: letter(fields[1], "service"),
      servers: UNLIMITED.test(fields[2]) ? "inf" : fields[2],
      capacity: limit(fields[3]),
      population: limit(fields[4]),
      impatient: patience.length > 0,
    };
  }

  function write({ arrivals, service, servers, capacity, population, impatient }) {
    const limits = population ? [capacity || "inf", population] : capacity ? [capacity] : [];
    // A slash or a plus typed into a count must not start a field of its own.
    const counts = [servers, ...limits].map((field) => field.replace(/[/:+]/g, "?"));
    return [arrivals, service, ...counts].join("/") + (impatient ? "+M" : "");
  }

  return { read, write };
})();
