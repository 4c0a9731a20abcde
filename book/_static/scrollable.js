// Marks any code, table or formula that is too wide for its box, so that book.css can show that
// it scrolls and the keyboard can reach it. The theme does the second only at load, and so
// misses what is inside a closed drop-down.
(() => {
  const BOXES =
    "pre, .output, div.math, span.math, mjx-container[display], .pst-scrollable-table-container, .qa-scroll";
  // A rounded width may stick out by this many pixels, and hide nothing.
  const SLACK = 2;
  const article = document.querySelector("article.bd-article");
  if (!article) return;

  function hiddenSides(box) {
    // The ink of a slanted letter counts towards `scrollWidth`, but not towards a formula's width.
    const formula = box.matches("span.math") && box.querySelector("mjx-math");
    const spare = (formula ? formula.offsetWidth : box.scrollWidth) - box.clientWidth;
    if (spare <= SLACK) return "";
    const sides = [box.scrollLeft > SLACK && "left", box.scrollLeft < spare - SLACK && "right"];
    return sides.filter(Boolean).join(" ");
  }

  // All boxes are measured before any is changed, so that the page is laid out only once.
  function mark(boxes) {
    const measured = boxes.map((box) => {
      const overflows = box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight;
      const scrolls = overflows && /auto|scroll/.test(getComputedStyle(box).overflowX);
      const sides = scrolls || box.matches("span.math") ? hiddenSides(box) : "";
      return { box, sides, isFocusable: scrolls || sides };
    });
    for (const { box, sides, isFocusable } of measured) {
      if (isFocusable && box.tabIndex !== 0) box.tabIndex = 0;
      if (!sides) delete box.dataset.more;
      else if (box.dataset.more !== sides) box.dataset.more = sides;
    }
  }

  // Marking may resize a box, which an observer's own callback must not do.
  const waiting = new Set();
  function markSoon(box) {
    if (!waiting.size) requestAnimationFrame(() => (mark([...waiting]), waiting.clear()));
    waiting.add(box);
  }

  const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => markSoon(target)));
  const watch = (root) => root.querySelectorAll(BOXES).forEach((box) => sizes.observe(box));
  watch(article);
  document.fonts.addEventListener("loadingdone", () => {
    article.querySelectorAll("[data-more]").forEach(markSoon);
  });
  article.addEventListener("scroll", ({ target }) => target.matches(BOXES) && markSoon(target), {
    capture: true,
    passive: true,
  });
  // An animation adds its box when it finds itself on a narrow screen.
  new MutationObserver((changes) => {
    changes.filter(({ target }) => target.matches(".qa-lane")).forEach(({ target }) => watch(target));
  }).observe(article, { childList: true, subtree: true });
})();
