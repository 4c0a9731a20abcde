// Marks the sought words in the passage that a search result leads to, until Esc is pressed.
(() => {
  const { toMark, find } = qtSearch;
  const BLOCKS = "p, h1, h2, h3, h4, dt, th, td, pre";
  const UNMARKED = ".headerlink, .chapter-links, .solution, .hint, details, figure, svg";

  function passageOf(target) {
    if (target.matches("dt")) return [target, target.nextElementSibling].filter(Boolean);
    return [target.closest(".exercise, section:has(> :is(h1, h2, h3, h4))") ?? target];
  }

  function textNodes(block) {
    const walker = document.createTreeWalker(block, NodeFilter.SHOW_TEXT), nodes = [];
    while (walker.nextNode()) nodes.push(walker.currentNode);
    return nodes.filter((node) => !node.parentElement.closest(UNMARKED));
  }

  // A word may run over several nodes, as M/M/k does when its k is typeset.
  function markIn(block, sought) {
    const nodes = textNodes(block);
    const found = find(sought, nodes.map((node) => node.data).join("")).reverse();
    let offset = 0;
    for (const node of nodes) {
      const [from, to] = [offset, (offset += node.length)];
      for (const { start, end } of found.filter(({ start, end }) => start < to && from < end)) {
        const formula = node.parentElement.closest("mjx-container");
        if (formula) {
          formula.classList.add("sought");
          continue;
        }
        const range = new Range();
        range.setStart(node, Math.max(start, from) - from);
        range.setEnd(node, Math.min(end, to) - from);
        range.surroundContents(Object.assign(document.createElement("mark"), { className: "sought" }));
      }
    }
  }

  function unmark() {
    for (const element of document.querySelectorAll(".sought")) {
      if (element.matches("mark")) element.replaceWith(...element.childNodes);
      else element.classList.remove("sought");
    }
  }

  // A long section may come to the word only screens below its heading.
  function bringIntoView(target, marks) {
    const below = (mark) => mark.getBoundingClientRect().top - target.getBoundingClientRect().top;
    const first = marks.find((mark) => below(mark) >= 0) ?? marks[0];
    if (first && (below(first) < 0 || below(first) > 0.7 * innerHeight)) {
      first.scrollIntoView({ block: "center", behavior: "instant" });
    }
  }

  qtSearch.highlight = async (query) => {
    const target = document.querySelector("article :target") ?? document.querySelector("article section");
    if (!target) return;
    const sought = toMark(query);
    for (const part of passageOf(target)) {
      const blocks = part.matches(BLOCKS) ? [part] : [...part.querySelectorAll(BLOCKS)];
      // Subsections are passages of their own.
      const own = blocks.filter((block) => !part.matches("section") || passageOf(block)[0] === part);
      own.filter((block) => !block.querySelector(BLOCKS)).forEach((block) => markIn(block, sought));
    }
    document.addEventListener("keydown", (event) => event.key === "Escape" && unmark());

    let hasMoved = false;
    for (const type of ["wheel", "touchstart", "pointerdown", "keydown"]) {
      addEventListener(type, () => (hasMoved = true), { once: true, passive: true });
    }
    if (document.readyState !== "complete") await new Promise((done) => addEventListener("load", done));
    await document.fonts.ready;
    const marks = [...document.querySelectorAll(".sought")].filter((mark) => mark.getClientRects().length);
    if (!hasMoved) bringIntoView(target, marks);
  };
})();
