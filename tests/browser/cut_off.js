// Returns what a reader cannot see in the article: any piece of a formula, word or picture that
// lies outside a box which clips it, unless that box scrolls and shows a sign that it does.
// A sign on a formula that fits is a fault too, as it covers the formula's end.
() => {
  const article = document.querySelector("article.bd-article");
  const faults = new Set();
  const describe = (element) => {
    const owner = element.closest(".admonition")?.querySelector(".admonition-title");
    return `${owner?.textContent.trim() ?? ""}: ${element.textContent.trim().slice(0, 60)}`;
  };
  const hasSign = (box) => getComputedStyle(box, "::after").backgroundImage.includes("svg");
  const pieces = "mjx-math, mjx-math > *, p, li, td, th, code, pre, img, input, button, output, svg.qa-stage";
  for (const piece of article.querySelectorAll(pieces)) {
    let { left, right, width } = piece.getBoundingClientRect();
    if (!width || !piece.checkVisibility({ visibilityProperty: true })) continue;
    // These are for screen readers only, or appear on demand.
    if (piece.closest("mjx-assistive-mml, .copybtn, .qa-status, .calc-unseen")) continue;
    // A block's words may stick out of the block itself.
    if (piece.matches("p, li, td, th, pre")) right = Math.max(right, left + piece.scrollWidth);
    for (let box = piece; box; box = box.parentElement) {
      const { overflowX, display } = getComputedStyle(box);
      const isPage = box === document.documentElement;
      if (!isPage && (overflowX === "visible" || display === "inline")) continue;
      const edges = isPage ? { left: 0, right: box.clientWidth } : box.getBoundingClientRect();
      if (right > edges.right + 3 || left < edges.left - 3) {
        const scrolls = /auto|scroll/.test(overflowX) && left >= edges.left - 3;
        if (!scrolls) faults.add(`cut off, in ${describe(box)}`);
        else if (!hasSign(box)) faults.add(`scrolls with no sign, in ${describe(box)}`);
      }
      [left, right] = [Math.max(left, edges.left), Math.min(right, edges.right)];
    }
  }
  for (const box of article.querySelectorAll(":is(span.math, mjx-container)[data-more]")) {
    const fits = box.querySelector("mjx-math").offsetWidth <= box.clientWidth;
    if (fits) faults.add(`needless sign, in ${describe(box)}`);
  }
  return [...faults];
}
