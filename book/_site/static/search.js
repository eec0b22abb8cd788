// The search page. SECTIONS comes from section_search.py, Stemmer and stopwords from Sphinx.
// A query is only ever text: it becomes neither markup nor a pattern.

const WORD = /\d+(?:\.\d+)+|[\p{L}\p{N}_]+/gu;
const COMPOUND = /([\p{L}\p{N}_]+(?:-[\p{L}\p{N}_]+|\.\d+)*)/u; // such as "E-step" and "2.13"
const OWN_NAME = /(?<!\p{L})'[^']*'/u; // in a warning, a column's name or a level
const COMMON = new Set([...stopwords, ..."an can do does how its my what when why".split(" ")]);
const MOST_RESULTS = 30;
const MOST_WORDS = 60; // of a query, for ranking sections
const SNIPPET = 220; // characters

const stemmer = new Stemmer();
const stems = new Map();
function stem(word) {
  if (!stems.has(word)) stems.set(word, stemmer.stemWord(word.replace(/_$/, "")));
  return stems.get(word);
}

const split = (text) => text.toLowerCase().match(WORD) ?? [];
const tells = (word) => word.length > 1 && !COMMON.has(word);
const pairs = (words) => words.slice(1).map((word, k) => `${words[k]} ${word}`);
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
const best = (scored) => scored.sort((a, b) => b.score - a.score).map((each) => each.entry);

// An equation, by "2.13", "(2.13)" or "equation 2.13".
function equations(query) {
  const number = query.match(/^(?:eq[a-z]*\.? *)?\(?(\d+\.\d+)\)?$/i)?.[1];
  return SECTIONS.filter((entry) => number && entry.equation === number);
}

// A name in the API, by "ModeVCM.predict_band", "fit.predict_band()" or "predict_band".
function names(query) {
  const name = query.replace(/\(.*\)$/, "");
  const ending = (end) => SECTIONS.filter((entry) => entry.name && `.${entry.name}`.endsWith(end));
  return [...ending(`.${name}`), ...ending(`.${name.split(".").at(-1)}`)];
}

// A pasted warning. Its names and numbers are the reader's own, so it is known by its pairs of
// words: it has half of those of a quoted example, or half of its own are in that section.
function warnings(query) {
  const phrases = (text) => pairs(split(text).filter((word) => !/^\d/.test(word)));
  const within = (some, all) => some.filter((pair) => all.includes(pair)).length;
  const asked = [...new Set(phrases(query))];
  const scored = SECTIONS.filter((entry) => entry.examples?.length).flatMap((entry) => {
    const shared = within(asked, phrases(`${entry.heading} ${entry.text}`));
    const examples = entry.examples.map((example) => example.split(OWN_NAME).flatMap(phrases));
    const ofExample = Math.max(...examples.map((own) => within(own, asked) / own.length));
    const ofQuery = shared / asked.length;
    const alike = shared >= 3 && Math.max(ofExample, ofQuery) >= 0.5;
    return alike ? [{ entry, score: ofExample + ofQuery }] : [];
  });
  return best(scored).slice(0, 3);
}

// The stems of each section, with a space around each so that a phrase can be looked up too.
const spaced = (text) => ` ${split(text).map(stem).join(" ")} `;
const prose = SECTIONS.filter((entry) => !entry.equation).map((entry) => {
  const [page, heading, text, code] = [entry.page, entry.heading, entry.text, entry.code].map(spaced);
  return { entry, page, heading, text, code };
});
const usualLength = sum(prose.map((each) => each.text.length)) / prose.length;

// How much a section is about a word or a phrase. Repeats count for less and less, as in BM25.
function weight({ entry, page, heading, text, code }, term) {
  const count = (field) => field.split(` ${term} `).length - 1;
  const repeats = count(text);
  const brevity = entry.url.includes("/api.html") ? 0 : 1.5 / Math.sqrt(heading.length / 8);
  return (
    repeats / (repeats + 0.6 + (0.6 * text.length) / usualLength) +
    (count(heading) ? 0.5 + brevity : 0) +
    (count(page) ? 0.5 : 0) +
    (count(code) ? 0.1 : 0)
  );
}

// The book's stem for a word, or for a longer word if this is only the start of one.
const vocabulary = new Map(stems);
const bookStems = new Set(stems.values());
function known(word) {
  if (bookStems.has(stem(word)) || word.length < 4) return stem(word);
  return [...vocabulary].find(([each]) => each.startsWith(word))?.[1] ?? stem(word);
}

// The sections that hold the most of the query's words, and among those the best.
function sections(query) {
  const all = split(query).slice(0, MOST_WORDS);
  const words = new Set((all.some(tells) ? all.filter(tells) : all).map(known));
  const phrases = pairs(all.filter((word) => !COMMON.has(word)).map(known));
  const found = prose.map(({ entry }) => ({ entry, held: 0, score: 0 }));
  for (const term of new Set([...words, ...phrases])) {
    const weights = prose.map((section) => weight(section, term));
    const rarity = Math.log(1 + prose.length / (1 + weights.filter(Boolean).length));
    found.forEach((each, k) => {
      each.held += words.has(term) && weights[k] > 0;
      each.score += rarity * weights[k];
    });
  }
  const ranked = found.filter((each) => each.held);
  ranked.sort((a, b) => b.held - a.held || b.score - a.score);
  return { entries: ranked.map((each) => each.entry), whole: ranked[0]?.held === words.size };
}

// Tells whether a word is one of the query's. "E-step" asks for itself, and not for "step".
function matcher(query) {
  const key = (compound) => split(compound).map(known).join(" ");
  const compounds = query.toLowerCase().split(COMPOUND).filter((_, k) => k % 2);
  const asked = new Set(compounds.filter(tells).map(key));
  return (word) => [word, ...word.split("-")].some((part) => asked.has(key(part)));
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// One result: a link, and the text around the first match. The link names the words to mark.
function result(entry, matches) {
  const pieces = entry.text.split(COMPOUND);
  const first = pieces.findIndex(matches);
  const start = first > 24 ? first - 12 : 0;
  let end = start;
  for (let length = 0; end < pieces.length && length < SNIPPET; ) length += pieces[end++].length;
  const marked = (piece) => (matches(piece) ? element("mark", piece) : piece);
  const shown = pieces.slice(start, end).map(marked);
  const snippet = element("p", start ? "… " : "", ...shown, end < pieces.length ? " …" : "");

  const link = element("a", entry.heading);
  const marks = [...new Set([...entry.heading.split(COMPOUND), ...pieces].filter(matches))];
  link.href = entry.url;
  if (marks.length) link.search = new URLSearchParams({ mark: marks.slice(0, 8).join(" ") });
  const page = element("small", entry.page === entry.heading ? "" : entry.page);
  return element("li", link, page, snippet);
}

function search(query) {
  const exact = new Set([...equations(query), ...names(query), ...warnings(query)]);
  const { entries, whole } = sections(query);
  const found = [...new Set([...exact, ...entries])].slice(0, MOST_RESULTS);
  const matches = matcher(query);
  const items = found.map((entry) => result(entry, exact.has(entry) ? () => false : matches));
  let status = "The best matches come first.";
  if (!exact.size && !whole) status = "No section has all of those words. These have the most.";
  if (!found.length) status = "Nothing was found. Try other words.";
  document.querySelector("#search-results [role=status]").textContent = status;
  document.querySelector("#search-results ol").replaceChildren(...items);
}

{
  const box = document.querySelector(".bd-search-container input");
  box.value = (new URLSearchParams(location.search).get("q") ?? "").replace(/\s+/g, " ").trim();
  if (box.value) search(box.value);
  else box.focus();
}
