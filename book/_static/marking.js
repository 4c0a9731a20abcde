// Reads and judges a typed number, as typed.py and verdicts.py in qtheory/notebook/marking/ do.
// tests/notebook/answer_cases.json holds the two languages together.
(() => {
  const ROUNDING = 0.005;
  const NOISE = 1e-6;
  const LONGEST = 100;
  const TIME_UNITS = {
    millisecond: "ms msec",
    second: "s sec secs",
    minute: "m min mins",
    hour: "h hr hrs",
    day: "d",
    week: "wk wks",
    year: "y yr yrs",
  };
  const COUNTED = ["people", "customers", "jobs", "calls", "requests", "arrivals", "servers", "agents"];
  const SLIPS = {
    percent: "this looks like a percentage, so add the % sign or give a fraction",
    fraction: "this looks like a fraction, and the question asks for per cent",
    complement: "this looks like the complement, so check which event is asked for",
    reciprocal:
      "this looks like the reciprocal, so check for a rate in place of a mean time, " +
      "or a ratio that is upside down",
    W: "this looks like W, which includes service, and the question asks for the wait alone",
    Wq: "this looks like Wq, the wait alone, and the question includes service",
    L: "this looks like L, which includes those in service, and the question counts only those waiting",
    Lq: "this looks like Lq, the number waiting, and the question includes those in service",
  };
  const DIGITS = "[0-9.,](?:[0-9., ]*[0-9.,])?";
  const TYPED = new RegExp(
    "^(?:(?:.*[^<>!])?[=≈≃] ?)?(?:~ ?|(?:about|approx\\.?|approximately|roughly) )?" +
      "(?<sign>[-+]?) ?(?<pounds>£)? ?(?:(?<infinite>infinity|infinite|inf|oo|∞)" +
      "|(?<units>[0-9]+) (?<part>[0-9]+) ?/ ?(?<parts>[0-9]+)" +
      "|10 ?(?:\\^|\\*\\*) ?(?<onlyPower>[-+]?[0-9]+)" +
      `|(?<top>${DIGITS})(?: ?/ ?(?<bottom>${DIGITS})|(?<dots> ?…)` +
      "| ?(?:e|[x×*·] ?10 ?(?:\\^|\\*\\*)) ?(?<power>[-+]?[0-9]+))?)" +
      " ?(?:(?<percent>%|per ?cent)|(?<inverse>[a-z]+) ?\\^-1" +
      "|(?<word>[a-z]+)??(?:(?: ?/ ?| ?\\b(?:per|an?) )(?<per>[a-z]+))?\\.?)$",
  );

  function timeUnit(word) {
    const spellings = (name) => [name, `${name}s`, ...TIME_UNITS[name].split(" ")];
    return Object.keys(TIME_UNITS).find((name) => spellings(name).includes(word)) ?? "";
  }

  function tidy(text) {
    const lower = (sign) => "-0123456789"["⁻⁰¹²³⁴⁵⁶⁷⁸⁹".indexOf(sign)];
    return text
      .replace(/[⁻⁰¹²³⁴-⁹]+/g, (raised) => `^${[...raised].map(lower).join("")}`)
      .replace(/[¼-¾⅐-⅞]/g, " $&")
      .replace(/[¼-¾⅐-⅞！-～]/g, (sign) => sign.normalize("NFKC"))
      .replace(/\.{3,}/g, "…")
      .replace(/[−–]/g, "-")
      .replace(/[⁄∕÷]/g, "/")
      .toLowerCase()
      .trim()
      .replace(/\s+/g, " ");
  }

  function decimals(digits) {
    const meanings = [];
    for (const [point, gaps] of [[".", ", "], [",", ". "]]) {
      const grouped = `[1-9][0-9]{0,2}(?:[${gaps}][0-9]{3})+`;
      const found = digits.match(`^(${grouped}|[0-9]*)(?:[${point}]([0-9]*))?$`);
      if (found && (found[1] || found[2]) && !(meanings.length && !digits.includes(","))) {
        meanings.push(`${found[1].replace(/[^0-9]/g, "")}.${found[2] || 0}`);
      }
    }
    return meanings;
  }

  function sizesOf(found) {
    if (found.units) {
      const [units, part, parts] = [found.units, found.part, found.parts].map(Number);
      return part < parts ? [units + part / parts] : [];
    }
    const power = found.power ?? found.onlyPower ?? 0;
    return decimals(found.top ?? "1").flatMap((top) =>
      decimals(found.bottom ?? "1").map((bottom) => `${top}e${power}` / bottom),
    );
  }

  function read(text) {
    const tidied = tidy(text);
    const found = tidied.length <= LONGEST && TYPED.exec(tidied)?.groups;
    if (!found) return null;
    const sizes = found.infinite ? [Infinity] : sizesOf(found).filter(Number.isFinite);
    if (!sizes.length || (found.pounds && found.word)) return null;
    const isAmbiguous = sizes.length > 1;
    if (found.dots) sizes.push(...decimals(found.top).map((top) => Number(top + top.at(-1).repeat(12))));
    const isPlain = !(found.bottom || found.dots || found.percent);
    return {
      numbers: sizes.map((size) => (found.sign === "-" ? -size : size)),
      isPercent: Boolean(found.percent),
      word: found.pounds ? "pounds" : found.word,
      per: found.per ?? found.inverse,
      isAmbiguous,
      isRough: isPlain && /^0?[.,]0*[1-9]$/.test(found.top),
    };
  }

  function isClose(a, b, relative, absolute = 0) {
    const allowed = Math.max(relative * Math.max(Math.abs(a), Math.abs(b)), absolute);
    return a === b || (Number.isFinite(allowed) && Math.abs(a - b) <= allowed);
  }

  function isRounding(number, value, digits) {
    const rounded = (nudge) => Number((value * (1 + nudge)).toPrecision(digits));
    return [-NOISE, NOISE].some((nudge) => isClose(number, rounded(nudge), NOISE));
  }

  const isNear = (number, value) =>
    isClose(number, value, ROUNDING, value ? 0 : 1e-9) || isRounding(number, value, 2);
  const answerIn = (secret) => secret.whole ?? Number(secret.number.replace("inf", "Infinity"));
  const isRight = (number, secret) =>
    "whole" in secret ? isClose(number, secret.whole, 1e-9, 1e-9) : isNear(number, answerIn(secret));

  function unitFits({ word, per }, secret) {
    if (per && timeUnit(per) !== secret.per) return false;
    if (!word || timeUnit(word) === secret.unit) return true;
    const things = secret.things ? [...secret.things, ...COUNTED] : [];
    return things.includes(word) || things.includes(`${word}s`);
  }

  function unitAdvice({ unit, per }) {
    if (unit) return `give this one in ${unit}s`;
    return per ? `give this one as a number per ${per}` : "give the number alone, with no unit";
  }

  function slipNote(name, { unit, per }) {
    if (!(name in TIME_UNITS)) return SLIPS[name] ?? "";
    if (per) return `this looks like a rate per ${name}, and the question asks for one per ${per}`;
    return `this looks like a time in ${name}s, and the question asks for ${unit}s`;
  }

  function diagnosis(typed, numbers, secret) {
    const right = answerIn(secret);
    const fits = (name, wrong, number) =>
      isNear(number, wrong) &&
      (name !== "complement" || Math.abs(number - wrong) <= 0.1 * right) &&
      !(name === "percent" && typed.isPercent);
    const names = Object.entries(secret.slips ?? {})
      .filter(([name, wrong]) => numbers.some((number) => fits(name, wrong, number)))
      .map(([name]) => name);
    if (typed.isRough && "number" in secret && isRounding(numbers[0], right, 1)) {
      return names.length ? "" : "give at least two significant digits";
    }
    return names.length === 1 ? slipNote(names[0], secret) : "";
  }

  // Returns a word, which is "right", "not yet" or "not checked", and a note that may be empty.
  function judge(text, key) {
    const [, secret] = JSON.parse(atob(key.replace(/-/g, "+").replace(/_/g, "/")));
    const typed = read(text);
    if (!typed) return { word: "not checked", note: "give one number, such as 1.23, 4/7 or 5e-6" };
    if (!unitFits(typed, secret)) return { word: "not checked", note: unitAdvice(secret) };
    const scale = typed.isPercent && !secret.percent ? 100 : 1;
    const numbers = typed.numbers.map((number) => number / scale);
    const number = numbers.find((reading) => isRight(reading, secret));
    if (number === undefined) return { word: "not yet", note: diagnosis(typed, numbers, secret) };
    return { word: "right", note: typed.isAmbiguous ? `read as ${Number(number.toPrecision(10))}` : "" };
  }

  (window.qtBook ??= {}).judge = judge;
})();
