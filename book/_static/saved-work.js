// Keeps a reader's answers and open solutions in localStorage, one record for each page.
// Later releases must open these records: docs/answer-boxes.md gives their format.
(() => {
  const VERSION = 1;
  const top = new URL("..", document.currentScript.src).pathname;
  // Other sites, and other copies of this one, may share the origin and so the storage.
  const prefix = `qtheory:${top}:`;
  const itemName = (address) => prefix + address.pathname.slice(top.length).replace(/\.html$/, "");
  const here = itemName(location);

  function attempt(action, otherwise) {
    try {
      return action();
    } catch {
      return otherwise;
    }
  }

  const storage = attempt(() => window.localStorage, null);

  // The theme's script stops at its first storage error, and leaves a phone's menus dead.
  for (const name of ["localStorage", "sessionStorage"]) {
    const real = attempt(() => window[name], null);
    const probe = `${prefix}probe`;
    if (attempt(() => (real.setItem(probe, probe), real.removeItem(probe), true), false)) continue;
    const forgiving = (method) => (...given) => attempt(() => real[method](...given), null);
    const methods = ["getItem", "setItem", "removeItem"].map((method) => [method, forgiving(method)]);
    attempt(() => Object.defineProperty(window, name, { value: Object.fromEntries(methods) }));
  }

  const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

  // Returns a record that is safe to use, and what is wrong with the stored one, if anything.
  function load(name) {
    const empty = { version: VERSION, answers: {}, open: [] };
    const text = attempt(() => storage.getItem(name), undefined);
    if (text === undefined) return { record: empty, trouble: "blocked" };
    if (text === null) return { record: empty, trouble: "" };
    const stored = attempt(() => JSON.parse(text), null);
    if (!isObject(stored) || !("version" in stored)) return { record: empty, trouble: "damaged" };
    if (stored.version !== VERSION) return { record: empty, trouble: "unknown version" };
    const answers = Object.entries(isObject(stored.answers) ? stored.answers : {});
    const record = {
      ...stored,
      answers: Object.fromEntries(answers.filter(([, answer]) => typeof answer?.text === "string")),
      open: Array.isArray(stored.open) ? stored.open : [],
    };
    return { record, trouble: "" };
  }

  // Changes that could not be stored yet, by what they change. Each later write tries them again.
  const unsaved = new Map();
  const listeners = [];
  const announce = (isFromOutside) => listeners.forEach((listener) => listener(isFromOutside));

  function current() {
    const { record, trouble } = load(here);
    unsaved.forEach((change) => change(record));
    const isRefused = ["blocked", "unknown version"].includes(trouble);
    return { record, trouble: unsaved.size && !isRefused ? "full" : trouble };
  }

  // The record is read afresh for every change, so that another tab's changes are kept.
  function update(subject, change) {
    unsaved.set(subject, change);
    const { record, trouble } = current();
    if (trouble !== "unknown version") {
      attempt(() => (storage.setItem(here, JSON.stringify(record)), unsaved.clear()));
    }
    announce(false);
  }

  // Removes this page's record, or those of the whole site. Returns a function that undoes it.
  function clear({ everywhere }) {
    const names = attempt(() => Object.keys(storage), []).filter(
      (name) => (everywhere ? name.startsWith(prefix) : name === here),
    );
    const known = names.filter((name) => load(name).trouble !== "unknown version");
    const removed = known.map((name) => [name, storage.getItem(name)]);
    const dropped = [...unsaved];
    known.forEach((name) => storage.removeItem(name));
    unsaved.clear();
    announce(true);
    return () => {
      for (const [name, text] of removed) {
        if (storage.getItem(name) === null) attempt(() => storage.setItem(name, text));
      }
      dropped.forEach(([subject, change]) => unsaved.set(subject, change));
      announce(true);
    };
  }

  window.addEventListener("storage", ({ key }) => {
    if (key === null || key.startsWith(prefix)) announce(true);
  });
  // A page that Back wakes from the browser's cache has heard no events.
  window.addEventListener("pageshow", ({ persisted }) => persisted && announce(true));

  (window.qtBook ??= {}).savedWork = {
    current,
    update,
    clear,
    recordAt: (address) => load(itemName(address)).record,
    onChange: (listener) => listeners.push(listener),
  };
})();
