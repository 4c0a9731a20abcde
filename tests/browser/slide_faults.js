() => {
  const slide = Reveal.getCurrentSlide(), faults = new Set();
  for (const element of slide.querySelectorAll(".page :is(h1, h2, .part > *, mjx-container > svg, img)")) {
    const box = element.getBoundingClientRect();
    if (!box.width) continue;
    if (box.bottom > 700 || box.right > 1270 || box.left < 10) faults.add("clipped");
    if (element.tagName === "IMG" && box.height < Math.min(260, element.naturalHeight)) faults.add("figure too small");
  }
  if (slide.querySelector("[data-mjx-error], svg [fill=red]")) faults.add("maths error");
  const text = slide.querySelector(".page").cloneNode(true);
  text.querySelectorAll("mjx-container, pre, code").forEach((element) => element.remove());
  if (/\\[a-zA-Z([]|\$|```|\{[a-z:]+\}|^@|\*\*/m.test(text.textContent)) faults.add("raw markup");
  return [...faults];
}
