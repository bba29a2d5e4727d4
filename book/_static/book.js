// Two aids for every page: a sign on whatever must be scrolled sideways, and figures that enlarge.

const MAY_SCROLL = "pre, div.math mjx-container, .pst-scrollable-table-container, .text_html";
const hints = new Map();

// book.css fades each side on which `data-more` says that there is more to see.
function mark(box) {
  const hidden = box.scrollWidth - box.clientWidth;
  if (hidden <= 1) {
    delete box.dataset.more;
    hints.get(box)?.remove();
    return;
  }
  const sides = [box.scrollLeft > 1 && "left", hidden - box.scrollLeft > 1 && "right"];
  box.dataset.more = sides.filter(Boolean).join(" ");
  if (!hints.has(box)) {
    const hint = { className: "scroll-hint", textContent: "Scroll sideways for the rest →" };
    hints.set(box, Object.assign(document.createElement("span"), hint, { ariaHidden: "true" }));
    Object.assign(box, { tabIndex: 0, onscroll: () => mark(box) });
  }
  if (!hints.get(box).isConnected) (box.closest("div.math") ?? box).before(hints.get(box));
}

function markArticle() {
  const boxes = [...document.querySelectorAll(`article :is(${MAY_SCROLL})`)];
  // A formula in the text cannot break, so one that is wider than its line gets a box of its own.
  const formulas = [...document.querySelectorAll("article span.math")];
  const tooWide = formulas.map((e) => e.querySelector("mjx-math")?.offsetWidth > e.clientWidth + 1);
  formulas.forEach((formula, k) => formula.classList.toggle("too-wide", tooWide[k]));
  [...boxes, ...formulas.filter((formula, k) => tooWide[k] || hints.has(formula))].forEach(mark);
}

function enlarge(image) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  dialog.className = "enlarged";
  dialog.innerHTML = "<button>Close</button><div tabindex='0'><img></div>";
  Object.assign(dialog.querySelector("img"), { src: image.src, alt: image.alt });
  dialog.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  dialog.onkeydown = (event) => event.stopPropagation(); // or the arrows would turn the page
  dialog.showModal();
  mark(dialog.querySelector("div"));
}

addEventListener("DOMContentLoaded", () => {
  for (const image of document.querySelectorAll("article figure img")) {
    const button = document.createElement("button");
    Object.assign(button, { className: "enlarge", title: "Enlarge" });
    button.onclick = () => enlarge(image);
    image.replaceWith(button);
    button.append(image);
  }
  // The article changes size when the window does, when a solution opens, and as formulas are set.
  const article = document.querySelector("article");
  if (article) new ResizeObserver(() => requestAnimationFrame(markArticle)).observe(article);
});
