// Lets the keyboard reach any code, table or formula that is too wide for its box.
// The theme does this only at load, and so misses what is inside a closed drop-down.
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const watcher = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.scrollWidth > target.clientWidth || target.scrollHeight > target.clientHeight) {
        target.tabIndex = 0;
      }
    }
  });
  const boxes = "pre, .output, div.math, mjx-container[display], .pst-scrollable-table-container";
  document.querySelectorAll(`article :is(${boxes})`).forEach((box) => watcher.observe(box));
});
