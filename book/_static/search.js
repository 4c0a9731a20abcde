// Loads the search, and its index, only when a reader turns to it. The rest is in search/.
window.qtSearch = {};
(() => {
  const root = document.documentElement.dataset.content_root;
  const loading = new Map();

  // Scripts, and not modules or fetch, because only they load from a folder.
  function loadOne(path) {
    if (!loading.has(path)) {
      const script = Object.assign(document.createElement("script"), { src: root + path, async: false });
      loading.set(path, new Promise((loaded, failed) => {
        script.onload = loaded;
        script.onerror = () => (loading.delete(path), failed(new Error(`${path} did not load`)));
      }));
      document.head.append(script);
    }
    return loading.get(path);
  }

  // Sphinx's language_data.js has the Porter stemmer.
  const WORDS = ["_static/language_data.js", "_static/search/words.js"];
  const SEARCH = [...WORDS, "_static/search/ranking.js", "_static/search/results.js", "search-index.js"];
  const load = (paths) => Promise.all(paths.map(loadOne));

  function setUp(form) {
    const field = form.elements.q;
    const status = Object.assign(document.createElement("p"), { className: "search-status" });
    status.setAttribute("role", "status");
    const panel = form.parentElement.querySelector("#search-results") ?? document.createElement("div");
    panel.classList.add("search-panel");
    panel.append(status);
    form.after(panel);
    form.setAttribute("role", "search");
    field.enterKeyHint = "search";
    field.placeholder = "A term, M/M/1, a function…";

    async function update() {
      if (!qtSearch.passages && field.value) status.textContent = "Searching…";
      try {
        await load(SEARCH);
      } catch {
        status.textContent = "The search could not be loaded. Check the connection, and type again.";
        return;
      }
      qtSearch.showResults({ field, panel, status, root });
    }
    field.addEventListener("focus", update);
    field.addEventListener("input", update);
    if (form.closest("dialog")) return;
    field.value = new URLSearchParams(location.search).get("q") ?? "";
    // With a query already, a phone's keyboard would only cover the results.
    if (!field.value || !matchMedia("(pointer: coarse)").matches) field.focus({ preventScroll: true });
    update();
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      update().then(() => panel.querySelector("a")?.focus());
    });
  }

  const address = new URL(location);
  const sought = address.searchParams.get("highlight");
  if (sought !== null) {
    address.searchParams.delete("highlight");
    history.replaceState(history.state, "", address);
  }

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("form.bd-search").forEach(setUp);
    if (sought) load([...WORDS, "_static/search/highlight.js"]).then(() => qtSearch.highlight(sought));
  });
})();
