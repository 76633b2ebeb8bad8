// Steps through the run. The place is a search, and how many of its trials have been made.
const $ = (id) => document.getElementById(id);
const story = JSON.parse($("story").textContent), searches = story.searches;
const place = { search: 0, count: 0 };

// For each stage of the trace: a name for the table, and the reason for such a trial.
const STAGES = {
  bracket: ["bracketing", "is looking for a bracket around the minimum"],
  golden: ["golden section", "divides the bracket"],
  quadratic: ["parabola", "is guided by a parabola"],
  cubic: ["cubic", "is guided by a cubic"],
  "linear-terms": ["linear terms", "minimizes P as it would be if f and the constraints were linear"],
  "quadratic-terms": ["quadratic terms", "minimizes P as it would be if f and the constraints were quadratic"],
  pole: ["pole", "minimizes a fit that has a pole at the boundary"],
  secant: ["secant", "is where the chord of the slopes is zero"],
  bound: ["bound", "looks at a bound that the ray meets"],
  own: ["your search", "was asked for by your search"],
  returned: ["returned step", "evaluates the step that your search returned without trying it"],
};
const ENDINGS = {
  minimum: "as its answer",
  limit: "because a counter has reached its limit",
  gained: "because one more inequality holds there",
  feasible: "because every inequality holds there",
  bound: "because P is still falling at a bound",
  failed: "having found nothing lower than the start",
  unbounded: "because P seems to fall without end",
};
const NSATIS = { gained: "1: one more inequality holds", feasible: "2: feasible", infeasible: "3: infeasible" };

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function row(cells, className = "", first = "td") {
  const node = element("tr", "", className);
  node.append(...cells.map((cell, k) => element(k ? "td" : first, cell)));
  return node;
}

// Scrolls a box, and never the page, to show some of its rows.
function reveal(box, first, last = first) {
  const top = first.offsetTop, bottom = last.offsetTop + last.offsetHeight;
  box.scrollTop = Math.max((top + bottom - box.clientHeight) / 2, bottom - box.clientHeight);
}

function narrate(search, count) {
  const sentences = [], trial = search.trials[count - 1];
  if (!trial) {
    sentences.push(`Search ${place.search + 1} belongs to subproblem ${search.subproblem}, with r = ${figure(search.r, 4)}.`);
    if (search.feasibility_phase) sentences.push("This is the feasibility phase: the violated inequalities take the place of f.");
    sentences.push(`It starts at θ = 0, where P = ${figure(search.start_value, 10)}.`);
  } else {
    const best = search.trials.slice(0, count - 1).reduce((low, t) => Math.min(low, t.value ?? Infinity), search.start_value);
    const closed = trial.lower !== null && trial.upper !== null;
    sentences.push(`Trial ${count}, at θ = ${figure(trial.step)}, ${STAGES[trial.stage][1]}.`);
    if (closed && trial.stage !== "bracket") sentences.push(`The bracket is ${figure(trial.upper - trial.lower, 3)} wide.`);
    if (trial.value === null) sentences.push("The point is outside the region, so P is infinite.");
    else sentences.push(`P = ${figure(trial.value, 10)}, ${trial.value < best ? "the lowest so far" : "no lower than the best so far"}.`);
    if (trial.slope !== null) sentences.push(`The slope is ${figure(trial.slope, 4)}.`);
  }
  if (count === search.trials.length) sentences.push(`The search returns θ = ${figure(search.step)}, ${ENDINGS[search.ending]}.`);
  return sentences.join(" ");
}

// [name, value, meaning] for each variable: those that every search has, and then the listing's own.
function variables(search, count) {
  const trial = search.trials[count - 1], own = Object.entries(trial?.variables ?? {});
  return [
    ["RHO", figure(search.r, 10), "r, the weight of the barrier"],
    ["DELX", search.direction, "the direction"],
    ["X", trial?.x ?? search.x, trial ? "the point tried" : "the start"],
    ["P0", figure(trial ? trial.value : search.start_value, 10), "P there, from EVALU"],
    ["NSATIS", NSATIS[trial?.verdict ?? "feasible"], "the verdict of EVALU"],
    ...own.map(([name, value]) => [name, value, story.listing.meanings[name] ?? ""]),
  ].map(([name, value, meaning]) => [name, value.replace(/(?<!e)-/g, "−"), meaning]);
}

function showListing(trial) {
  const [first, last] = trial?.lines ?? [0, 0], lines = [...$("listing").children];
  lines.forEach((line, k) => {
    line.classList.toggle("asking", k + 1 >= first && k + 1 <= last);
    line.classList.toggle("call", k + 1 === last);
  });
  $("listing-title").textContent = story.listing.name + (last ? `: line ${last} asked for this trial`
    : trial ? ": run again from this start, the listing did not make this trial" : ": OPT has just been called");
  reveal($("listing"), lines[Math.max(first - 1, 0)], lines[Math.max(last - 1, 0)]);
}

function showTrials(search, count) {
  const body = $("trials").tBodies[0];
  if (body.search !== search) {
    body.search = search;
    body.replaceChildren();
    search.trials.forEach((trial, k) => {
      const slope = trial.slope === null ? "" : figure(trial.slope, 4);
      const cells = [k + 1, STAGES[trial.stage][0], figure(trial.step, 10), figure(trial.value, 12), slope];
      body.appendChild(row(cells)).onclick = () => go(place.search, k + 1);
    });
  }
  [...body.rows].forEach((node, k) => (node.className = k + 1 === count ? "current" : k < count ? "" : "future"));
  if (body.rows.length) reveal($("trial-box"), body.rows[Math.max(count - 1, 0)]);
}

function show() {
  const search = searches[place.search], count = place.count, total = search.trials.length;
  $("place").textContent = `Search ${place.search + 1} of ${searches.length}, ${count ? `trial ${count} of ${total}` : "the start"}`;
  $("previous-search").disabled = place.search === 0;
  $("next-search").disabled = place.search === searches.length - 1;
  $("previous-trial").disabled = place.search === 0 && count === 0;
  $("next-trial").disabled = place.search === searches.length - 1 && count === total;
  [...$("overview").children].forEach((bar, k) => bar.classList.toggle("current", k === place.search));
  $("narration").textContent = narrate(search, count);
  drawChart($("whole"), search, count, search.view);
  drawChart($("close"), search, count, closeUp(search, count));
  showTrials(search, count);

  const before = new Map(variables(search, Math.max(count - 1, 0)));
  const changed = ([name, value]) => before.has(name) && before.get(name) !== value;
  $("variables").tBodies[0].replaceChildren(...variables(search, count).map((cells) => row(cells, changed(cells) ? "changed" : "", "th")));
  if (story.listing) showListing(search.trials[count - 1]);
}

function go(search, count) {
  place.search = clamp(search, 0, searches.length - 1);
  place.count = clamp(count, 0, searches[place.search].trials.length);
  show();
}

// An address that ends in #search.trial opens at that place, so that a teacher can link to it.
function goToAddress() {
  const [search, count] = location.hash.slice(1).split(".").map((part) => parseInt(part, 10));
  go((search || 1) - 1, count || 0);
}

const moves = {
  "next-trial"() {
    if (place.count < searches[place.search].trials.length) go(place.search, place.count + 1);
    else moves["next-search"]();
  },
  "previous-trial"() {
    if (place.count > 0) go(place.search, place.count - 1);
    else if (place.search > 0) go(place.search - 1, Infinity);
  },
  "next-search": () => place.search + 1 < searches.length && go(place.search + 1, 0),
  "previous-search": () => go(place.search - 1, 0),
};
const KEYS = {
  ArrowRight: moves["next-trial"],
  ArrowLeft: moves["previous-trial"],
  ArrowDown: moves["next-search"],
  ArrowUp: moves["previous-search"],
  Home: () => go(0, 0),
  End: () => go(Infinity, Infinity),
};

function begin() {
  $("run").hidden = false;
  const most = Math.max(1, ...searches.map((search) => search.trials.length));
  searches.forEach((search, k) => {
    const bar = element("div", "", search.subproblem % 2 ? "odd" : "");
    bar.title = `search ${k + 1}: ${search.trials.length} trials, r = ${figure(search.r, 3)}`;
    bar.onclick = () => go(k, 0);
    bar.appendChild(element("i")).style.height = `${(100 * search.trials.length) / most}%`;
    $("overview").append(bar);
  });
  $("no-listing").textContent = `${story.no_listing} ${story.units}`;
  $("listing-pane").hidden = !story.listing;
  story.listing?.lines.forEach((text, k) => {
    $("listing").appendChild(element("div", text, text.startsWith("C") ? "comment" : "")).dataset.line = k + 1;
  });
  for (const [id, move] of Object.entries(moves)) $(id).addEventListener("click", move);
  addEventListener("keydown", (event) => {
    if (!Object.hasOwn(KEYS, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
  addEventListener("hashchange", goToAddress);
  goToAddress();
}

$("summary").textContent = `Line search: ${story.summary}. ${story.outcome}`;
if (searches.length) begin();
