// Brings a reader back to the page as they left it, after a reload, Back or Forward.
// The browser restores a distance from the top, which is wrong once folds and pictures have
// changed size. So the tab's sessionStorage keeps the open folds, and the paragraph in view.
(() => {
  const { folds } = qtBook;
  const article = document.querySelector("article.bd-article");
  if (!article) return;
  const BLOCKS = "p, li, dt, tr, pre, h1, h2, h3, div.math, figure, img, .answer-box";
  const FOLDED_AWAY = ".toggle-hidden > :not(.admonition-title), details:not([open]) > :not(summary)";
  const INPUTS = ["wheel", "touchstart", "pointerdown", "keydown", "click", "hashchange"];
  const ITEM = `qtheory-place:${location.pathname}`;
  // These are listed before any script adds its own, so that the numbering never varies.
  const blocks = [...article.querySelectorAll(BLOCKS)];
  // A new edition of the page numbers its blocks differently.
  const edition = () => [blocks.length, folds.all().length].join();
  let held = null, heightWhenAligned;

  function blockInView() {
    const topOf = (block) => block.getBoundingClientRect().top;
    const block = blocks.findIndex((each) => topOf(each) > 0 && !each.closest(FOLDED_AWAY));
    return block < 0 ? {} : { block, top: topOf(blocks[block]) };
  }

  function save() {
    const open = folds.all().flatMap((fold, i) => (folds.isOpen(fold) ? [i] : []));
    const place = { ...(held ?? blockInView()), open, hash: location.hash, edition: edition() };
    try {
      sessionStorage.setItem(ITEM, JSON.stringify(place));
    } catch {
      // The browser's own guess at the place will have to do.
    }
  }

  function placeLeft() {
    const [arrival] = performance.getEntriesByType("navigation");
    if (!["reload", "back_forward"].includes(arrival?.type)) return null;
    try {
      const place = JSON.parse(sessionStorage.getItem(ITEM));
      return place.edition === edition() && Array.isArray(place.open) ? place : null;
    } catch {
      return null;
    }
  }

  const drift = () => blocks[held.block].getBoundingClientRect().top - held.top;

  function align() {
    if (!held) return;
    scrollBy({ top: drift(), behavior: "instant" });
    heightWhenAligned = article.offsetHeight;
  }

  // The place is held while pictures and fonts arrive, until the reader moves.
  const resizes = new ResizeObserver(align);
  let hasLoaded = false;

  function hold({ block, top }) {
    if (!blocks[block]?.getClientRects().length) return;
    held = { block, top };
    resizes.observe(article);
    align();
  }

  function release() {
    held = null;
    resizes.disconnect();
  }

  // Until the page has loaded, a scroll is the browser's own guess. After that it is the reader's:
  // dragging the scroll bar, or a search in the page, sends no other event.
  function onScroll() {
    if (!held) return;
    if (!hasLoaded || article.offsetHeight !== heightWhenAligned) align();
    else if (Math.abs(drift()) > 2) release();
  }

  document.addEventListener("DOMContentLoaded", () => {
    const left = placeLeft();
    if (left) {
      folds.all().forEach((fold, i) => folds.setOpen(fold, left.open.includes(i)));
      if (left.hash === location.hash) hold(left);
    } else {
      folds.showSaved();
      folds.revealTarget();
    }
  });
  window.addEventListener("load", () => {
    align();
    requestAnimationFrame(() => (align(), (hasLoaded = true)));
  });
  window.addEventListener("scroll", onScroll, { passive: true });
  INPUTS.forEach((type) => window.addEventListener(type, release, { capture: true, passive: true }));
  window.addEventListener("pagehide", save);
  // A phone may discard a tab in the background, and then sends no "pagehide".
  document.addEventListener("visibilitychange", () => document.hidden && save());
})();
