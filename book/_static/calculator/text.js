// Numbers and units as a reader types and reads them, and the error that explains a refusal.
// This file is loaded first. Each of the others adds one member to `calculator`.
window.calculator = {};

calculator.text = (() => {
  // Input that cannot be answered. `field` names the control at fault, if one is.
  class Refusal extends Error {
    constructor(message, field = "") {
      super(message);
      this.field = field;
    }
  }

  // Returns what `job` returns, or the Refusal that it throws.
  function attempt(job) {
    try {
      return job();
    } catch (error) {
      if (error instanceof Refusal) return error;
      throw error;
    }
  }

  const SECONDS = new Map([["ms", 0.001], ["s", 1], ["min", 60], ["h", 3600], ["d", 86400]]);
  const UNIT_NAMES = { "": "time unit", ms: "millisecond", s: "second", min: "minute", h: "hour", d: "day" };
  const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

  // Drops the noise of binary arithmetic, as in 0.07 * 100.
  const tidy = (value) => +value.toPrecision(15);

  // Reads "2.5", "2,5" or "100/30" as [numerator, denominator], and anything else as null.
  function readFraction(text) {
    const parts = text.split("/").map((part) => part.trim().replace(",", ".").replace("−", "-"));
    if (parts.length > 2 || !parts.every((part) => DECIMAL.test(part))) return null;
    return [+parts[0], +(parts[1] ?? 1)];
  }

  // Splits the rate "200/h" or the time "3min" into the number's text and the unit.
  function splitUnit(text, isRate) {
    const found = (isRate ? /^(.*)\/(ms|s|min|h|d)$/ : /^(.*?)(ms|s|min|h|d)$/).exec(text);
    return found ? [found[1], found[2]] : [text, ""];
  }

  const SUPERSCRIPTS = { "-": "⁻", "+": "", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };
  const PLAIN = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

  function number(value, digits = 4) {
    if (value === Infinity) return "∞";
    if (value === 0 || (value >= 1e-4 && value < 1e9)) {
      return PLAIN.format(value >= 10 ** digits ? Math.round(value) : +value.toPrecision(digits));
    }
    const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
    return `${+mantissa} × 10${[...exponent].map((mark) => SUPERSCRIPTS[mark]).join("")}`;
  }

  // The digits needed so that a value near 1 does not round to 1.
  const digitsNearOne = (value, digits) =>
    Math.min(Math.max(digits, digits - 1 - Math.ceil(Math.log10(Math.abs(1 - value)))), 10);

  function percent(share, digits = 4) {
    if (share > 0 && share < 1e-6) return "< 0.0001%";
    if (share < 1 && share > 1 - 1e-6) return "> 99.9999%";
    return `${number(100 * share, digitsNearOne(share, digits))}%`;
  }

  // The unit in which a time, given in `unit`, is easiest to read, and the factor that converts it.
  function readableUnit(time, unit) {
    if (!unit || !time) return [unit, 1];
    const seconds = time * SECONDS.get(unit);
    const steps = [["d", 172800], ["h", 7200], ["min", 60], ["s", 0.1], ["ms", 0]];
    const [best] = steps.find(([, least]) => tidy(seconds) >= least);
    return [best, SECONDS.get(unit) / SECONDS.get(best)];
  }

  // Times that are to be compared pass the same `typical`, and so come out in the same unit.
  function time(value, unit, typical = value, digits = 4) {
    const [best, factor] = readableUnit(typical, unit);
    return number(value * factor, digits) + (best && `\u00a0${best}`);
  }

  const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

  // Strings become text nodes, so nothing that a reader wrote is ever read as markup.
  function element(tag, attributes = {}, ...children) {
    const made = tag.startsWith("svg:")
      ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
      : document.createElement(tag);
    Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
    made.append(...children);
    return made;
  }

  return {
    Refusal, attempt, SECONDS, UNIT_NAMES, tidy, readFraction, splitUnit,
    number, digitsNearOne, percent, readableUnit, time, count, element,
  };
})();
