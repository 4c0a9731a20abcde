// Opens a drop-down from anywhere on its title, and remembers which hints and solutions are open.
// sphinx-togglebutton makes the drop-downs and defines `toggleHidden`, but it fails on a click
// on anything inside a title.
(() => {
  const { savedWork } = qtBook;
  const all = () => [...document.querySelectorAll("article :is(.admonition.toggle, details)")];
  const buttonOf = (fold) => fold.querySelector(":scope > .admonition-title > .toggle-button");
  const isOpen = (fold) => (fold.matches("details") ? fold.open : !fold.matches(".toggle-hidden"));

  function setOpen(fold, open) {
    if (fold.matches("details")) fold.open = open;
    else if (isOpen(fold) !== open) window.toggleHidden(buttonOf(fold));
  }

  // A fold's own id is a running number, so it goes by its exercise's label, which lasts.
  function nameOf(fold) {
    if (fold.matches(".exercise .hint")) return `${fold.closest(".exercise").id}/hint`;
    const link = fold.matches(".solution") && fold.querySelector(":scope > .admonition-title a");
    return link ? `${link.hash.slice(1)}/solution` : "";
  }

  function remember(fold) {
    const [name, open] = [nameOf(fold), isOpen(fold)];
    if (!name) return;
    savedWork.update(name, (record) => {
      record.open = record.open.filter((other) => other !== name);
      if (open) record.open.push(name);
    });
  }

  function showSaved() {
    const { open } = savedWork.current().record;
    all().filter(nameOf).forEach((fold) => setOpen(fold, open.includes(nameOf(fold))));
  }

  function onClick(event) {
    const title = event.target.closest?.(".admonition.toggle > .admonition-title");
    const fold = title?.parentElement;
    // Printing presses every fold's button by script, and that is not the reader's choice.
    if (!title || (!event.isTrusted && event.target === buttonOf(fold))) return;
    event.stopPropagation();
    // A solution's title links only to the exercise just above it. Other links are followed.
    if (event.target.closest("a[href]") && !fold.matches(".solution")) return;
    event.preventDefault();
    setOpen(fold, !isOpen(fold));
    remember(fold);
  }

  function revealTarget() {
    const target = document.getElementById(location.hash.slice(1));
    const closed = all().filter((fold) => fold.contains(target) && !isOpen(fold));
    closed.forEach((fold) => setOpen(fold, true));
    if (closed.length) target.scrollIntoView({ behavior: "instant" });
  }

  document.addEventListener("click", onClick, { capture: true });
  window.addEventListener("hashchange", revealTarget);
  qtBook.folds = { all, isOpen, setOpen, showSaved, revealTarget };
})();
