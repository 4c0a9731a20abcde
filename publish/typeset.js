// Runs MathJax under Node.js, for typeset.py. Its argument is MathJax's folder.
// It reads a list of pages from standard input, each a list of [tex, isDisplayed], and writes
// for each page the formulas' HTML, the styles that they need, and any errors, all as JSON.
const fs = require("fs");
const path = require("path");

const folder = process.argv[2];
const pages = JSON.parse(fs.readFileSync(0, "utf8"));

globalThis.MathJax = {
  loader: {
    paths: { mathjax: folder },
    require,
    load: ["adaptors/liteDOM", "input/tex", "output/chtml", "a11y/assistive-mml"],
    failed: (error) => { throw error; },
  },
  // Without "noundefined", an unknown command is an error, and not merely printed in red.
  tex: { packages: { "[-]": ["noundefined"] } },
  chtml: { fontURL: "FONT_FOLDER", matchFontHeight: false },
  startup: { typeset: false },
};
require(path.join(folder, "startup.js"));

async function typeset(formulas) {
  const { adaptor, output } = MathJax.startup;
  output.clearCache();
  const html = [], errors = [];
  for (const [tex, display] of formulas) {
    const node = await MathJax.tex2chtmlPromise(tex, { display });
    const [error] = adaptor.tags(node, "mjx-merror");
    if (error) errors.push(`${adaptor.getAttribute(error, "data-mjx-error")}, in ${tex}`);
    html.push(adaptor.outerHTML(node));
  }
  return { html, errors, styles: adaptor.textContent(MathJax.chtmlStylesheet()) };
}

MathJax.startup.promise.then(async () => {
  const results = [];
  for (const formulas of pages) results.push(await typeset(formulas));
  process.stdout.write(JSON.stringify(results));
});
