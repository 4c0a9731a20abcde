// Orders the book's passages for a query. publish/search_index.py says what a passage is.
// A passage that is named for the query comes before one that only uses its words, and the
// words are scored by Okapi BM25: rarity × count / (count + k1 (1 − b + b × length / mean length)).
(() => {
  const { words, important, queryWords } = qtSearch;
  // How surely a name of each kind marks the place that teaches it.
  const NAME_WEIGHTS = {
    number: 1.2, page: 1.1, entry: 1, heading: 0.9, subentry: 0.9, theorem: 0.85, definition: 0.8,
    symbol: 1, bold: 0.6, code: 0.65, exercise: 0.6,
  };
  const PASSAGE_WEIGHTS = { chapter: 1, code: 0.9, definition: 0.9, exercise: 0.8, appendix: 0.7, recap: 0.7 };
  // A perfect name is worth this many perfect texts.
  const NAME_OVER_TEXT = 6;
  const SATURATION = 1.2, LENGTH_EFFECT = 0.5; // BM25's k1 and b
  const MOST_WORDS = 12;
  // "The Erlang C formula" and "Erlang C" name the same thing.
  const GENERIC = new Set(
    words("queue formula theorem model system equation method distribution process law rule definition condition")
      .map((word) => word.key),
  );

  // "Finite capacity: M/M/1/K" and "processor sharing (PS)" are each two names.
  function namesOf(passage) {
    return passage.names.flatMap(([kind, text, anchor, block]) => {
      const parts = text.split(kind === "code" ? /.*\.(?=\w+$)/ : /: | \(|\)/).filter(Boolean);
      return [...new Set([text, ...parts])].map((name) => {
        const weight = NAME_WEIGHTS[kind] * (kind === "code" && name !== text ? 0.6 : 1);
        return { kind, name, weight, anchor, block, words: important(words(name)) };
      });
    });
  }

  function prepare() {
    const holders = new Map(), spellings = new Map();
    const entries = qtSearch.passages.map((passage, place, { length: count }) => {
      const texts = [...passage.names.map(([, name]) => name), ...passage.blocks.map(({ text }) => text)];
      const text = texts.join(" ¶ "), all = words(text), counts = new Map();
      for (const word of all) {
        for (const key of word.keys) counts.set(key, (counts.get(key) ?? 0) + 1);
        if (!spellings.has(word.form)) spellings.set(word.form, word);
      }
      for (const key of counts.keys()) holders.set(key, (holders.get(key) ?? 0) + 1);
      const sequence = `|${all.filter((word) => !word.isMinor).map((word) => word.key).join("|")}|`;
      const context = new Set(words(passage.within.join("\n")).flatMap(({ keys }) => keys));
      // Of two like passages, the earlier is more likely to introduce the term.
      const weight = PASSAGE_WEIGHTS[passage.kind] * (1 - (0.08 * place) / count);
      return { passage, text, weight, names: namesOf(passage), counts, length: all.length, sequence, context };
    });
    const meanLength = entries.reduce((sum, { length }) => sum + length, 0) / entries.length;
    return { entries, holders, spellings, meanLength };
  }
  let book;

  function importance({ key }) {
    const rarity = Math.log(1 + book.entries.length / (book.holders.get(key) ?? 1));
    return GENERIC.has(key) ? rarity / 3 : rarity;
  }
  const total = (some) => some.reduce((sum, word) => sum + importance(word), 0);

  // The optimal string alignment distance: a swap of neighbours counts as one slip.
  function slips(a, b) {
    const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
    for (let i = 1; i <= a.length; i++) {
      const row = (rows[i] = [i]);
      for (let j = 1; j <= b.length; j++) {
        row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] !== b[j - 1]));
        if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
          row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
        }
      }
    }
    return rows[a.length][b.length];
  }

  // A word that the book lacks may be two that it hyphenates, such as "warm-up".
  function halves({ form }) {
    for (let cut = 3; cut < form.length - 1; cut++) {
      const pair = [form.slice(0, cut), form.slice(cut)].map((half) => book.spellings.get(half));
      const phrase = `|${pair.map((word) => word?.key).join("|")}|`;
      if (pair.every(Boolean) && book.entries.some(({ sequence }) => sequence.includes(phrase))) return pair;
    }
    return undefined;
  }

  // Or it may be half typed, or misspelt.
  function nearest({ form }) {
    if (!/^\p{L}{3,}$/u.test(form)) return undefined;
    const allowed = form.length > 7 ? 2 : form.length > 4 ? 1 : 0;
    const distance = (other) =>
      other.startsWith(form) ? 0 : Math.abs(other.length - form.length) > allowed ? Infinity : slips(form, other);
    return [...book.spellings.values()]
      .map((word) => ({ word, distance: distance(word.form) }))
      .filter(({ distance }) => distance <= allowed)
      .sort((a, b) => a.distance - b.distance || importance(a.word) - importance(b.word))
      .map(({ word }) => [word])[0];
  }

  function understood(word) {
    if (word.family !== word.key && book.holders.has(word.family)) {
      return { ...word, key: word.family, literal: word.key };
    }
    const guesses = book.holders.has(word.key) ? undefined : (halves(word) ?? nearest(word));
    return guesses?.map((guess) => ({ ...guess, isGuess: true })) ?? word;
  }

  function nameScore(name, sought, context, code) {
    const isNamed = (word) => name.words.some((own) => own.keys.includes(word.key));
    const found = sought.filter(isNamed);
    if (!found.length || (name.kind === "number" && !found.some(({ key }) => /^\d/.test(key)))) return 0;
    if (name.kind === "code" && name.name.toLowerCase() === code.name) return name.weight * (code.isSure ? 3 : 1.3);
    // "The steady state" in the chapter on M/M/1 is named for "M/M/1 steady state".
    const implied = sought.filter((word) => !isNamed(word) && context.has(word.key));
    const recall = (total(found) + 0.8 * total(implied)) / total(sought);
    const used = name.words.filter((own) => found.some(({ key }) => own.keys.includes(key)));
    const precision = total(used) / total(name.words);
    // The stemmer makes one word of "generator" and "general".
    const singular = ({ form }) => form.replace(/(?<=..)(e?s|e)$/, "");
    const alike = found.filter((word) => word.family || used.some((own) => singular(own) === singular(word)));
    const likeness = 0.7 + (0.3 * total(alike)) / total(found);
    return name.weight * recall ** 3 * precision ** 0.7 * likeness;
  }

  function textScore({ counts, length, sequence }, sought) {
    const damping = SATURATION * (1 - LENGTH_EFFECT + (LENGTH_EFFECT * length) / book.meanLength);
    const sum = sought.reduce((sum, word) => {
      const count = (counts.get(word.key) ?? 0) + (counts.get(word.literal) ?? 0);
      return sum + (importance(word) * count) / (count + damping);
    }, 0);
    const isPhrase = sought.length > 1 && sequence.includes(`|${sought.map(({ key }) => key).join("|")}|`);
    return (sum / total(sought)) * (isPhrase ? 1.6 : 1);
  }

  function scored(entry, sought, code) {
    const { passage, counts, context } = entry;
    const held = sought.filter(({ key, literal }) => counts.has(key) || counts.has(literal));
    if (!held.length) return [];
    const share = total(sought.filter((word) => held.includes(word) || context.has(word.key))) / total(sought);
    const [best, ...others] = entry.names
      .map((name) => ({ name, score: nameScore(name, sought, context, code) }))
      .sort((a, b) => b.score - a.score);
    const second = others.find(({ name }) => name.kind !== best.name.kind);
    const named = (best?.score ?? 0) + 0.2 * (second?.score ?? 0);
    const score = entry.weight * share * (NAME_OVER_TEXT * named + textScore(entry, sought));
    // A name that has little to do with the query is no place to land.
    const { anchor = passage.anchor, block } = best?.score > 0.3 ? best.name : {};
    return { passage, score, share, anchor, block, isNamed: best?.score > 0.08 };
  }

  // "solve" may be the function, and "qt.solve" surely is.
  function asCode(query) {
    const [, prefix, name, call] = /^(qt\.|qtheory\.)?([a-z][\w.]*)(\(.*)?$/i.exec(query.trim()) ?? [];
    const isSure = Boolean(name && (prefix || call || /..[_.]|_..|[a-z][A-Z]/.test(name)));
    return { name: name?.toLowerCase(), isSure };
  }

  // Returns the words that were looked for, what to highlight, and the passages, the best first.
  qtSearch.search = (query) => {
    book ??= prepare();
    const code = asCode(query);
    const typed = queryWords(code.isSure ? code.name : query).slice(0, MOST_WORDS).flatMap(understood);
    const missing = typed.filter(({ key }) => !book.holders.has(key));
    const sought = typed.filter((word) => !missing.includes(word));
    const using = code.isSure ? book.entries.filter(({ text }) => text.toLowerCase().includes(code.name)) : [];
    const all = (using.length ? using : book.entries).flatMap((entry) => scored(entry, sought, code));
    const enough = 0.75 * Math.max(...all.map(({ share }) => share));
    const results = all.filter(({ share, isNamed }) => isNamed || share >= enough);
    results.sort((a, b) => b.score - a.score);
    const highlight = using.length ? code.name.split(".").pop() : sought.map(({ written }) => written).join(" ");
    return { sought, missing, highlight, results };
  };
})();
