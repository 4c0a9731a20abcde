// Closes a phone's drawer when a link in it leads to a place on this page.
document.addEventListener("click", ({ target }) => {
  const link = target.closest?.("dialog[id$='sidebar-modal'] a[href]");
  if (!link || link.pathname !== location.pathname) return;
  const drawer = link.closest("dialog");
  const heading = document.getElementById(link.hash.slice(1))?.querySelector("h2, h3, h4");
  // The theme gives the focus back to the drawer's button, so this must come after that.
  const moveFocus = () => {
    heading?.setAttribute("tabindex", "-1");
    heading?.focus({ preventScroll: true });
  };
  drawer.addEventListener("close", moveFocus, { once: true });
  drawer.close();
});
