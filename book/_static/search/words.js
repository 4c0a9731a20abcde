// Cuts text into words, and gives each a key that its other forms and spellings share.
// The book and the query go through the same rules.
(() => {
  const LAW = String.raw`(?:GI|PH|MAP|MMPP|Hawkes|[EH][\dk]|[MDGEH])`;
  const COUNT = String.raw`(?:\d+|∞|inf(?:inity|ty)?|[ckmns])`;
  const PLACES = String.raw`(?:\d+|∞|inf(?:inity|ty)?|[bckmns])`;
  const END = String.raw`(?![a-z\d])`;
  const kendall = (between) =>
    `(${LAW})${between}(${LAW})${between}(${COUNT})(?:${between}(${PLACES}))?${END}`;
  // Ranges, because \p{L} makes reading the whole book several times slower.
  const LETTER = String.raw`[a-z\d\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u024f\u0300-\u036f\u0400-\u1fff\u3040-\ud7ff]`;
  const NAMED = `${kendall("/")}|erlang(?:['’]?s)?[\\s_–-]?([abc])${END}`;
  const IS_NAMED = new RegExp(`^(?:${NAMED})$`, "i");
  // A Greek letter is a word by itself, since a formula sets no spaces.
  const WORD = new RegExp(`${NAMED}|\\d+(?:\\.\\d+)+|[α-ω]|${LETTER}+(?:['’‘ʼ\`´]s${END})?`, "gi");
  // A query may also say mm1, m m 1, M-M-1 or M|M|1.
  const LOOSE_KENDALL = new RegExp(`(?<!${LETTER})${kendall(String.raw`[\s/|\\_–-]*`)}`, "gi");

  const GREEK = new Map(Object.entries({
    α: "alpha", β: "beta", γ: "gamma", η: "eta", θ: "theta", λ: "lambda", μ: "mu", ν: "nu",
    π: "pi", ρ: "rho", σ: "sigma", τ: "tau",
  }));
  const AMERICAN = [
    [/(?<=..)([iy])s(e|es|ed|er|ers|ing|ation|ations)$/, "$1z$2"],
    [/(?<=...)our(s|ed|ing|al|able|hood)?$/, "or$1"],
    [/(?<=..)([tb])re(s)?$/, "$1er$2"],
    [/(?<=..[ae])ll(ed|ing|er|ers)$/, "l$1"],
    [/gramme/, "gram"],
    [/^baulk/, "balk"],
  ];
  // Other names and transliterations, and plurals that a stemmer misses.
  const SAME = new Map(Object.entries({
    queuing: "queueing", queued: "queue", fifo: "fcfs", lifo: "lcfs", khintchine: "khinchine",
    khinchin: "khinchine", khintchin: "khinchine", formulae: "formula", matrices: "matrix",
    indices: "index", criteria: "criterion", analyses: "analysis", eq: "equation", ch: "chapter",
    chance: "probability", chances: "probability", average: "mean", averages: "mean",
  }));
  // Abbreviations that a student may know, and that the subject index spells out.
  const SPELT_OUT = new Map(Object.entries({
    pk: "Pollaczek Khinchine", "p-k": "Pollaczek Khinchine", mva: "mean-value analysis",
    qbd: "quasi-birth-death", ctmc: "continuous-time Markov chain", dtmc: "Markov chain",
    scv: "squared coefficient of variation", sjf: "shortest job first", pgf: "generating function",
    qed: "quality-and-efficiency-driven", nhpp: "non-homogeneous Poisson process",
    lst: "Laplace transform", wip: "work in progress", qna: "queueing network analyser",
    sla: "service level",
  }));
  const REWORDINGS = [
    // Extensions of Kendall's notation, for queues that the book calls by name.
    [/\bM\^?[[({]?[XB][\])}]?\/\w+\/\w+/gi, "batch arrivals"],
    [/\bM\/M\/\w+\/[\w∞]*\/[NM\d]+\b/gi, "finite source"],
    [/\bM\/M\/\w+ ?\+ ?M\b/gi, "Erlang A"],
    // Half typed.
    [new RegExp(`^\\s*(${LAW}/${LAW})/?$`, "i"), "$1/1"],
    // W_q is one symbol.
    [/\b([a-z])_\{?([a-z\d])\b/gi, "$1$2"],
  ];
  const UNIMPORTANT = new Set([
    ...stopwords, "an", "from", "its", "do", "does", "i", "my", "can", "what", "how", "why",
    "when", "which", "qt", "qtheory",
  ].filter((word) => word !== "no"));

  const stemmer = new Stemmer();
  const known = new Map();

  function plain(written) {
    const bare = written.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
    const form = bare.replace(/\s?['’‘ʼ`]s$|\ss$/, "");
    return GREEK.get(form) ?? SAME.get(form) ?? form;
  }

  function ordinary(written) {
    const form = AMERICAN.reduce((word, rule) => word.replace(...rule), plain(written));
    return { form, key: stemmer.stemWord(form), isMinor: UNIMPORTANT.has(form) };
  }

  // Books differ in their letters for the numbers of servers and places. `family` is the queue
  // under which this one is taught: M/M/k for M/M/3.
  function queue(arrivals, service, servers, places = "∞") {
    const laws = [arrivals, service].map((law) => law.toLowerCase().replace("gi", "g"));
    const [k, room] = [servers, places].map((n) => (/^\d/.test(n) ? n : /^(∞|inf)/i.test(n) ? "∞" : "k"));
    const key = [...laws, k, room].join("/");
    const family = [...laws, k === "1" || k === "∞" ? k : "k", room === "∞" ? room : "k"].join("/");
    return { form: key, key, family };
  }

  function analyse(written) {
    const [, arrivals, service, servers, places, formula] = IS_NAMED.exec(written) ?? [];
    if (arrivals) return queue(arrivals, service, servers, places);
    if (!formula) return ordinary(written);
    const key = `erlang ${formula.toLowerCase()}`;
    return { form: key, key, keys: [key, "erlang"] };
  }

  // `keys` are all those under which the word is found.
  function wordFor(written) {
    if (!known.has(written)) {
      const word = analyse(written);
      known.set(written, { keys: [word.key], ...word, written });
    }
    return known.get(written);
  }

  const words = (text) => (text.match(WORD) ?? []).map(wordFor);

  // Returns the start, end and key of each word of the text that is one of those sought.
  function find(sought, text) {
    if (typeof sought === "string") {
      return [...text.matchAll(new RegExp(sought, "gi"))]
        .map(({ index: start }) => ({ start, end: start + sought.length, key: sought }));
    }
    const wanted = new Set(sought.flatMap(({ key, family }) => [key, family]));
    return [...text.matchAll(WORD)].flatMap(({ 0: written, index: start }) => {
      const key = wordFor(written).keys.find((key) => wanted.has(key));
      return key ? [{ start, end: start + written.length, key }] : [];
    });
  }

  function important(all) {
    const kept = all.filter((word) => !word.isMinor);
    return kept.length ? kept : all;
  }

  function queryWords(query) {
    const text = REWORDINGS.reduce((text, rule) => text.replace(...rule), query.normalize("NFKC"))
      .replace(LOOSE_KENDALL, (written, ...fields) =>
        // Without a digit or a separator, "hem" and "gem" would be queues.
        /^[a-z]+$/i.test(written) && !/^(gi|[mdg])[mdg]/i.test(written)
          ? written
          : fields.slice(0, 4).filter(Boolean).join("/"))
      .replace(/[\w-]+/g, (word) => SPELT_OUT.get(word.toLowerCase()) ?? word);
    return important(words(text));
  }

  // Returns what `find` is to look for. A name such as staffing_plan is looked for whole.
  const toMark = (query) => (/^(?=.{4})\w+_\w+$/.test(query) ? query : queryWords(query));

  Object.assign(qtSearch, { words, important, queryWords, toMark, find });
})();
