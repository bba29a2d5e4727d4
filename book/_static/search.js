// The search page: "rp." finds the module's names, and each result has a sentence from its page.

const searchObjects = Search.performObjectSearch;
const spelledOut = (term) => (term === "rp" ? "rbfpum" : term);
Search.performObjectSearch = (term, terms) =>
  searchObjects(spelledOut(term), new Set([...terms].map(spelledOut)));

const query = (new URLSearchParams(location.search).get("q") ?? "").toLowerCase().trim();
const stemmer = new Stemmer();
const stemsOf = (text) => splitQuery(text.toLowerCase()).map((word) => stemmer.stemWord(word));
const wanted = stemsOf(query);
const quotes = (sentence) => sentence.toLowerCase().includes(query);

// The API entry of that very name comes first. After it, since Sphinx seeks "rp" and "solve"
// separately, a page gains a point for each sentence that has the query as it was typed.
Scorer.score = ([page, title, , , score]) => {
  const isTheName = title.toLowerCase() === query.split(".").map(spelledOut).join(".");
  return isTheName ? 1000 : score + SENTENCES[page].filter(([sentence]) => quotes(sentence)).length;
};

function relevance(sentence) {
  const stems = stemsOf(sentence);
  return wanted.filter((stem) => stems.includes(stem)).length + quotes(sentence);
}

// The first sentence under the link's anchor, or else the most relevant one of its page.
function excerpt(link) {
  const [page, anchor] = link.getAttribute("href").split(/\.html#?/);
  const first = SENTENCES[page].find(([, anchors]) => anchors.includes(anchor));
  if (first) return first[0];
  const scores = SENTENCES[page].map(([sentence]) => relevance(sentence));
  return SENTENCES[page][scores.indexOf(Math.max(...scores))][0];
}

function addExcerpt(item) {
  const paragraph = item.appendChild(document.createElement("p"));
  paragraph.className = "context";
  paragraph.textContent = excerpt(item.querySelector("a"));
  // If MathJax has not loaded yet, it will set this with the rest of the page.
  if (paragraph.textContent.includes("\\(")) window.MathJax?.typesetPromise?.([paragraph]);
}

const results = document.getElementById("search-results");
new MutationObserver(() => results.querySelectorAll("li:not(:has(.context))").forEach(addExcerpt))
  .observe(results, { childList: true, subtree: true });
