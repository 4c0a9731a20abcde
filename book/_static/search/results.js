// Shows the results under a search field. The query and the book's text go in only as text.
(() => {
  const { find, toMark } = qtSearch;
  const MOST_IN_DIALOG = 8, MOST_ON_PAGE = 50;
  // In characters.
  const EXCERPT = 220, LEAD = 90;

  function make(tag, className, ...children) {
    const element = Object.assign(document.createElement(tag), className && { className });
    element.append(...children);
    return element;
  }

  // Returns nodes for part of a text, with its subscripts, and with the sought words marked.
  function marked({ text, scripts = [] }, sought, from = 0, to = text.length) {
    const spans = [...scripts, ...find(sought, text).map(({ start, end }) => [start, end, "mark"])];
    const edges = [...new Set([from, to, ...spans.flatMap(([start, end]) => [start, end])])]
      .filter((edge) => from <= edge && edge <= to)
      .sort((a, b) => a - b);
    return edges.slice(1).map((end, i) =>
      spans
        .filter((span) => span[0] <= edges[i] && end <= span[1])
        .reduce((node, [, , tag]) => make(tag, "", node), text.slice(edges[i], end)));
  }

  // The block with most of the sought words, and of those the nearest to where the link leads.
  function bestBlock({ passage, block: start = 0 }, sought) {
    const merit = (block, i) => {
      const kinds = new Set(find(sought, block.text).map(({ key }) => key)).size;
      const isSentence = !block.isCode && block.text.length > 50;
      return kinds + (isSentence ? 0.6 : 0) + (i >= start ? 0.3 / (1 + i - start) : 0);
    };
    const merits = passage.blocks.map(merit);
    return passage.blocks[merits.indexOf(Math.max(...merits))];
  }

  function excerpt(result, sought) {
    // The reference's first sentence says what a name is for.
    const block = result.passage.kind === "code" && result.block === 0
      ? result.passage.blocks[0]
      : bestBlock(result, sought);
    if (!block) return [];
    const { text } = block;
    const first = find(sought, text)[0]?.start ?? 0;
    const sentence = [...text.slice(0, first).matchAll(/^|[.?!]\s+/g)].map((m) => m.index + m[0].length).pop();
    const from = first - sentence <= LEAD ? sentence : text.lastIndexOf(" ", first - LEAD / 2) + 1;
    const space = text.indexOf(" ", from + EXCERPT);
    const to = space < 0 ? text.length : space;
    const nodes = [from > sentence ? "… " : "", ...marked(block, sought, from, to), space < 0 ? "" : " …"];
    return [make("p", "search-excerpt", ...(block.isCode ? [make("code", "", ...nodes)] : nodes))];
  }

  function item(result, root, highlight) {
    const sought = toMark(highlight);
    const { page, title, within } = result.passage;
    const link = make("a", "", ...marked({ text: title }, sought));
    link.href = `${root}${page}?${new URLSearchParams({ highlight })}${result.anchor && `#${result.anchor}`}`;
    const place = within.length ? [make("p", "search-place", within.join(" › "))] : [];
    return make("li", "", link, ...place, ...excerpt(result, sought));
  }

  function summary(query, { sought, missing, results }, shown) {
    const quoted = (some) => `“${some.map(({ written }) => written).join(" ")}”`;
    if (!results.length) return `Nothing was found for “${query}”. Try another word, or the `;
    const count = results.length === 1 ? "1 result" : `${results.length} results`;
    const lacking = missing.length ? `The book does not have ${quoted(missing)}. ` : "";
    const asked = missing.length || sought.some((word) => word.isGuess) ? quoted(sought) : `“${query}”`;
    return `${lacking}${shown < results.length ? `The first ${shown} of ` : ""}${count} for ${asked}.`;
  }

  function link(text, href) {
    return Object.assign(make("a", "", text), { href });
  }

  function followArrows(field, panel) {
    field.form.parentElement.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      const stops = [field, ...panel.querySelectorAll("a")];
      const next = step && stops.includes(event.target) && stops[stops.indexOf(event.target) + step];
      if (!next || event.isComposing) return;
      event.preventDefault();
      next.focus();
      next.closest("li")?.scrollIntoView({ block: "nearest", behavior: "instant" });
    });
  }

  const shownFor = new WeakMap();

  qtSearch.showResults = ({ field, panel, status, root }) => {
    const query = field.value.trim(), isDialog = Boolean(panel.closest("dialog"));
    if (!shownFor.has(panel)) followArrows(field, panel);
    if (shownFor.get(panel) === query && status.textContent.includes("“")) return;
    shownFor.set(panel, query);
    // The first search prepares the index, so an empty one does that before the reader has typed.
    const found = qtSearch.search(query);
    const shown = found.results.slice(0, isDialog ? MOST_IN_DIALOG : MOST_ON_PAGE);
    const page = `search.html${query && `?${new URLSearchParams({ q: query })}`}`;

    // The status stays in place, or a screen reader would not announce its change.
    while (status.nextSibling) status.nextSibling.remove();
    status.textContent = query && summary(query, found, shown.length);
    if (shown.length) {
      panel.append(make("ol", "", ...shown.map((result) => item(result, root, found.highlight))));
    } else if (query) {
      status.append(link("index", `${root}book/subject-index.html`), ".");
    }
    if (isDialog && shown.length < found.results.length) {
      panel.append(make("p", "search-more", link("More results", root + page)));
    }
    panel.scrollTop = 0;
    if (isDialog) return;
    try {
      history.replaceState(null, "", root + page);
    } catch {
      // Safari limits how often this may be done. The next key tries again.
    }
  };
})();
