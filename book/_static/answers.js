// Runs the answer boxes, and shows a reader's progress on the chapter and in the contents.
document.addEventListener("DOMContentLoaded", () => {
  const { judge, savedWork, folds } = qtBook;
  const PRECISION = "Give a fraction, or two or more significant digits. A count must be exact.";
  const KEPT = "Your answers and open solutions are kept in this browser, and are sent nowhere.";
  const NOT_KEPT = {
    blocked: "Your answers will not be kept, because this browser blocks the site’s storage.",
    full: "Your latest answers will not be kept, because this browser’s storage is full or locked.",
    "unknown version":
      "Your answers will not be kept, because another version of this site has saved work for " +
      "this chapter. That work is left as it is.",
  };
  const DAMAGED = "The work saved for this chapter is damaged. Your next answer will replace it.";
  const boxes = [...document.querySelectorAll(".answer-box")];

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  function write(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  const nameOf = (box) => `${box.closest(".exercise")?.id}/${box.querySelector("label").textContent}`;

  function verdictIn(record, box) {
    const answer = record.answers[nameOf(box)];
    return answer?.checked === true ? judge(answer.text, box.dataset.key) : null;
  }

  const countRight = (record) => boxes.filter((box) => verdictIn(record, box)?.word === "right").length;

  // Other pages have not got this one's keys, so the record carries its totals for them.
  function addTotals(record) {
    Object.assign(record, { right: countRight(record), total: boxes.length });
  }

  function showVerdict(box, verdict) {
    const output = box.querySelector("output");
    write(output, verdict ? [verdict.word, verdict.note].filter(Boolean).join(": ") : "");
    output.className = verdict?.word.replace(" ", "-") ?? "";
  }

  // A verdict must never stand beside an answer that it was not given for.
  function onAnswer(event) {
    const box = event.target.closest(".answer-box");
    if (!box) return;
    const checked = event.type === "submit", text = box.querySelector("input").value;
    if (checked) event.preventDefault();
    showVerdict(box, checked ? judge(text, box.dataset.key) : null);
    savedWork.update(nameOf(box), (record) => {
      if (text) record.answers[nameOf(box)] = { text, checked };
      else delete record.answers[nameOf(box)];
      addTotals(record);
    });
  }

  function showAnswers(record) {
    for (const box of boxes) {
      const input = box.querySelector("input"), text = record.answers[nameOf(box)]?.text ?? "";
      if (input.value !== text) input.value = input.defaultValue = text;
      showVerdict(box, verdictIn(record, box));
    }
  }

  function showContents(thisRecord) {
    for (const link of document.querySelectorAll(".bd-docs-nav a")) {
      const isHere = link.pathname === location.pathname;
      const { right, total, answers } = isHere ? thisRecord : savedWork.recordAt(link);
      const isBegun = Object.keys(answers).length && [right, total].every(Number.isInteger);
      const text = isBegun ? `${right}/${total}` : "";
      const shown = link.querySelector(".progress-badge");
      if ((shown?.textContent ?? "") === text) continue;
      shown?.remove();
      if (!text) continue;
      const title = `${right} of ${total} answers right`;
      const badge = make("span", { className: "progress-badge", title }, text);
      badge.setAttribute("role", "img");
      badge.setAttribute("aria-label", title);
      badge.classList.toggle("complete", right === total);
      link.append(badge);
    }
  }

  // Builds the chapter's progress bar, notes and buttons. Returns a function that updates them.
  function addProgress() {
    const bar = make("progress", { max: boxes.length }), count = make("span"), note = make("p");
    const link = make("a", { href: "#your-progress" });
    const status = make("span"), undo = make("button", { type: "button", hidden: true }, "Undo");
    status.setAttribute("role", "status");

    function clearButton(text, everywhere) {
      function onclick() {
        const restore = savedWork.clear({ everywhere });
        folds.showSaved();
        offerUndo(() => (restore(), folds.showSaved()));
      }
      return make("button", { type: "button", onclick }, text);
    }

    // A second press clears nothing new, and must not lose the way back from the first.
    let restorers = [];
    function offerUndo(restore) {
      restorers.unshift(restore);
      undo.hidden = false;
      write(status, "Cleared.");
    }
    undo.onclick = () => {
      restorers.forEach((restore) => restore());
      buttons[0].focus();
      write(status, "Restored.");
      restorers = [];
      undo.hidden = true;
    };

    const buttons = [clearButton("Clear this chapter", false), clearButton("Clear all chapters", true)];
    const panel = make(
      "div",
      { id: "your-progress", className: "chapter-progress online-only" },
      make("label", {}, count, bar),
      note,
      make("div", {}, ...buttons, status, undo),
    );
    const first = boxes[0].closest("article").querySelector(".exercise");
    first.before(panel);
    document.querySelector(".chapter-links")?.append(link);
    const notes = [...document.querySelectorAll(".answer-boxes")].map((group) => {
      group.hidden = false;
      return group.appendChild(make("p", { className: "answer-note" }));
    });

    return (record, trouble, isFromOutside) => {
      if (!isFromOutside && restorers.length) {
        restorers = [];
        undo.hidden = true;
        write(status, "");
      }
      bar.value = countRight(record);
      write(count, `${bar.value} of ${boxes.length} answers right`);
      write(link, `Exercises: ${bar.value} of ${boxes.length} answers right`);
      write(note, NOT_KEPT[trouble] ?? (trouble ? DAMAGED : KEPT));
      notes.forEach((each) => write(each, `${PRECISION} ${NOT_KEPT[trouble] ?? ""}`.trim()));
    };
  }

  const showProgress = boxes.length ? addProgress() : null;

  function show(isFromOutside) {
    const { record, trouble } = savedWork.current();
    if (isFromOutside) showAnswers(record);
    showProgress?.(record, trouble, isFromOutside);
    showContents(record);
  }

  document.addEventListener("submit", onAnswer);
  document.addEventListener("input", onAnswer);
  // After Back, Safari resets each field that has no autocompletion to its default.
  window.addEventListener("pagehide", () => {
    boxes.forEach((box) => (box.querySelector("input").defaultValue = box.querySelector("input").value));
  });
  savedWork.onChange(show);
  show(true);
  // A new edition may have other boxes, or other answers.
  const { record } = savedWork.current();
  const isStale = record.total !== boxes.length || record.right !== countRight(record);
  if (boxes.length && Object.keys(record.answers).length && isStale) savedWork.update("totals", addTotals);
});
