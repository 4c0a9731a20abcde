// Rearranges a page of the site for printing. publish/pdf.py calls these in turn.
// A "place" is a page's name, a # and an id. Links to places become addresses under `scheme`,
// which Chromium keeps in the PDF, and which pdf.py turns into jumps once all pages are known.
({ scheme }) => {
  const article = document.querySelector("article.bd-article");
  const all = (selector, root = article) => [...root.querySelectorAll(selector)];

  function make(tag, className, ...children) {
    const element = Object.assign(document.createElement(tag), { className });
    element.append(...children);
    return element;
  }

  function link(place, text) {
    return Object.assign(make("a", "", text), { href: scheme + encodeURIComponent(place) });
  }

  function unfold() {
    all(".toggle-hidden").forEach((box) => box.classList.remove("toggle-hidden"));
    for (const check of all(".tag_check details.hide")) {
      const label = check.querySelector("summary p").textContent;
      check.replaceWith(make("p", "checked", label));
    }
    all(
      ".headerlink, .chapter-links, .online-only, .toggle-button, .copybtn, details.hide, " +
        ".qt-slider input, .toctree-wrapper, .answer-boxes",
    ).forEach((element) => element.remove());
  }

  function nameLinks(name, names) {
    all("[id]:not(svg *)").forEach((element) => (element.dataset.place = `${name}#${element.id}`));
    all("h1, h2").forEach((title, i) => (title.dataset.place = `${name}#${i ? `title ${i}` : ""}`));
    const top = new URL("../".repeat(name.split("/").length - 1) || ".", location.href).pathname;
    for (const a of all("a[href]:not(svg *)").filter((a) => a.protocol === "file:")) {
      const page = decodeURIComponent(a.pathname.slice(top.length)).replace(/\.html$/, "");
      // A link to a file on this machine would be dead for a reader.
      if (!names.includes(page)) a.removeAttribute("href");
      else a.href = link(`${page}#${decodeURIComponent(a.hash.slice(1))}`, "").href;
    }
  }

  function takeOutAnswers() {
    const taken = { Hint: [], Solution: [] };
    for (const exercise of all(".exercise")) {
      const title = exercise.querySelector(".admonition-title");
      const back = link(exercise.dataset.place, "").href;
      const solution = all(".solution").find(
        (box) => box.querySelector(":scope > .admonition-title a")?.href === back,
      );
      const ways = make("p", "ways");
      const boxes = { Hint: exercise.querySelector(".hint"), Solution: solution };
      for (const [kind, box] of Object.entries(boxes).filter(([, box]) => box)) {
        const heading = make("p", "moved-title", `${kind} ${kind === "Hint" ? "for" : "to"} `);
        heading.append(link(exercise.dataset.place, ""));
        heading.lastChild.append(...title.cloneNode(true).childNodes);
        heading.dataset.place = `${exercise.dataset.place} ${kind}`;
        box.querySelector(".admonition-title").remove();
        const moved = make("div", `moved ${kind.toLowerCase()}-text`, heading, ...box.childNodes);
        if (box.dataset.place) moved.dataset.place = box.dataset.place;
        taken[kind].push(moved.outerHTML);
        ways.append(link(heading.dataset.place, kind));
        box.remove();
      }
      exercise.append(ways);
    }
    return taken;
  }

  function alone() {
    document.body.replaceChildren(article);
    document.body.className = "bd-content paper";
  }

  return {
    // Returns the hints and solutions, with the styles that MathJax made for their symbols.
    prepare({ name, names }) {
      unfold();
      nameLinks(name, names);
      const taken = takeOutAnswers();
      alone();
      const rules = document.getElementById("maths-styles")?.sheet.cssRules ?? [];
      return { hints: taken.Hint, solutions: taken.Solution, rules: [...rules].map((r) => r.cssText) };
    },

    replace({ html, rules }) {
      document.head.append(make("style", "", rules.join("\n")));
      article.innerHTML = html;
      alone();
    },

    // Swaps the index's section numbers for page numbers, once each and in order.
    numberIndex(numbers) {
      for (const item of all(".subject-index li")) {
        const links = all(":scope > a", item);
        const number = (a) => numbers[decodeURIComponent(a.href.slice(scheme.length))];
        const byPage = new Map(links.toReversed().map((a) => [number(a), a]));
        links.forEach((a) => (a.previousSibling.remove(), a.remove()));
        const sorted = [...byPage].sort(([a], [b]) => a - b).flatMap(([page, a]) => {
          a.className = a.textContent === "glossary" ? "defined" : "";
          a.textContent = page;
          return [", ", a];
        });
        item.firstChild.after(...sorted);
      }
    },

    // Chromium records where an id lands only if something links to it.
    async anchor() {
      const places = {};
      const links = Object.assign(make("div", ""), { hidden: true });
      all("[data-place]").forEach((element, i) => {
        if (!/^[\w-]+$/.test(element.id) || document.getElementById(element.id) !== element) {
          element.id = `place-${i}`;
        }
        places[element.id] = element.dataset.place;
        links.append(Object.assign(make("a", ""), { href: `#${element.id}` }));
      });
      article.append(links);
      await Promise.all(all("img").map((image) => image.decode().catch(() => {})));
      article.getBoundingClientRect(); // Fonts start to load only once the text is laid out.
      await document.fonts.ready;
      const headings = all("h1, h2").map((h) => [h.textContent.trim(), h.dataset.place]);
      return { places, headings };
    },
  };
}
