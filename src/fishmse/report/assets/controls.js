// The controls, and bringing the page into line with the reader's choices.
"use strict";

let addressTimer;
function change(changes) {
  const moved = changes.page && changes.page !== state.page;
  [state, refused] = [{ ...state, ...changes }, []];
  clearTimeout(addressTimer);
  // Browsers refuse an address that changes many times a second, as it would under a slider.
  if (moved) history.pushState(null, "", address());
  else addressTimer = setTimeout(() => history.replaceState(null, "", address()), 150);
  refresh(Object.keys(changes));
}

// From just below the lowest MP to just above the highest, in round steps. A share starts at 0.
function sliderFor(name, bound) {
  const s = data.statistics[name], values = [...now.mean(name), bound].filter(Number.isFinite).map((value) => value * s.factor);
  const [low, high] = [Math.min, Math.max].map((f) => values.reduce((a, b) => f(a, b)));
  if (s.factor > 1 && low >= 0) return { min: 0, max: Math.max(100, Math.min(200, Math.ceil(high)), bound * 100), step: 1 };
  const step = 10 ** (firstPlace(high - low || high || 1) - 1);
  return { step, min: Number((Math.floor(low / step) * step).toPrecision(12)), max: Math.ceil(high / step) * step };
}

function objectiveControl({ name, sign, bound }) {
  const s = data.statistics[name], end = sign > 0 ? "min" : "max", value = Number((bound * s.factor).toPrecision(12));
  const set = (to) => {
    const ends = { ...state.objectives[name], [end]: to }, objectives = { ...state.objectives, [name]: ends };
    if (to === undefined) delete ends[end];
    if (!Object.keys(ends).length) delete objectives[name];
    change({ objectives });
  };
  const oninput = ({ target }) => Number.isFinite(target.valueAsNumber) && set(Number((target.valueAsNumber / s.factor).toPrecision(12)));
  const shared = { oninput, ariaLabel: `${s.label}: ${say(end)}` };
  return make("li", { title: name, id: `${end}-${name}` },
    make("button", { className: "plain remove", ariaLabel: `Remove the objective for ${lowered(s.label)}`, onclick: () => set(undefined) }, "×"),
    s.label, make("b", { className: "on-paper" }),
    make("div", { className: "row" }, say(end),
      make("input", { ...shared, type: "number", step: "any", className: s.units === "t" ? "wide" : "", value }), s.unit,
      make("input", { ...shared, type: "range", ...sliderFor(name, bound), value }), make("small")));
}

// A new objective starts where the first MP just meets it.
function addObjective({ target: { value: name } }) {
  const s = data.statistics[name], low = s.direction !== "lower", value = now.mean(name)[now.shortlist[0]] || 0, step = 10 ** (firstPlace(value || 1) - 1);
  const bound = Number(((low ? Math.floor : Math.ceil)(value / step) * step).toPrecision(12));
  change({ objectives: { ...state.objectives, [name]: { [low ? "min" : "max"]: bound } } });
}

// The controls are made anew only if the objectives are others, so that a slider stays in the hand.
function showObjectives() {
  const list = byId("objectives"), idOf = (b) => `${b.sign > 0 ? "min" : "max"}-${b.name}`, key = JSON.stringify([now.bounds.map(idOf), lastEvidence.key]);
  if (list.key !== key) {
    const options = Object.entries(data.statistics).filter(([name]) => !Object.hasOwn(state.objectives, name)).map(([name, s]) => new Option(s.label, name));
    const adder = make("select", { id: "add", ariaLabel: "Add an objective", onchange: addObjective }, new Option("Add another", ""), options);
    list.replaceChildren(...now.bounds.map(objectiveControl), make("li", { className: "add" }, adder));
    list.key = key;
  }
  for (const b of now.bounds) {
    const item = byId(idOf(b)), s = data.statistics[b.name];
    for (const input of item.querySelectorAll("input")) if (input !== document.activeElement) input.value = Number((b.bound * s.factor).toPrecision(12));
    item.querySelector(".on-paper").textContent = `: ${say(b.sign > 0 ? "min" : "max")} ${exact(s, b.bound)}`;
    item.querySelector("small").textContent = `${written(now.ranked.filter((mp) => meets(now.mean(b.name)[mp], b)).length)} meet it`;
  }
}

function showVerdict() {
  byId("stock").querySelector("p").textContent = viewNow().stock.join(" ");
  byId("headline").textContent = headline();
  showObjectives();
  byId("findings").replaceChildren(...trades().map((text) => make("li", {}, text)), ...[...cautions()].map((text) => make("li", { className: "caution" }, text)));
  fillShortlist();
}

function makeControls() {
  const several = data.scenarios.length > 1, weighed = data.weights.filter(Boolean).length > 1;
  byId("view").append(new Option(weighed ? "Reference set" : `Reference set (${data.views[0].name})`, ""), ...data.scenarios.map((name) => new Option(name, name)));
  byId("view").onchange = ({ target }) => change({ scenario: target.value });
  byId("weights").lastChild.append(...data.scenarios.map((name, i) => make("label", {}, make("input", {
    type: "number", min: 0, step: "any",
    oninput: ({ target }) => {
      const weights = state.weights.map((weight, k) => (k === i ? target.valueAsNumber / 100 : weight));
      target.setCustomValidity(VALID.weights(weights) ? "" : "Weights are 0 or more, and one must be above 0.");
      if (target.reportValidity()) change({ weights, scenario: "" });
    },
  }), ` ${name}`)), make("small", {}, "Only their ratios matter."));
  byId("filters").lastChild.append(...Object.entries(data.factors).map(([name, levels]) => make("fieldset", { name }, make("legend", {}, name), distinct(levels).map((value) => make("label", {}, make("input", {
    type: "checkbox", value,
    onchange: ({ target }) => {
      const chosen = [...target.closest("fieldset").querySelectorAll(":checked")].map((box) => box.value), only = { ...state.only, [name]: chosen };
      if (chosen.length === distinct(levels).length) delete only[name];
      change(VALID.only(only) ? { only } : {}); // the last run cannot be left out
    },
  }), ` ${value}`)))));
  byId("scenario-control").hidden = byId("weights").hidden = !several;
  byId("filters").hidden = !Object.keys(data.factors).length;
  byId("controls").hidden = false;

  for (const line of document.querySelectorAll(".choose")) {
    line.append("Show ", ...data.shown.filter((mp) => mp.at < data.mps.parameters.length).map(({ label: value, letter, name }) => make("label", { title: value }, make("input", {
      type: "checkbox", value, onchange: () => change({ hide: [...line.querySelectorAll("input:not(:checked)")].map((box) => box.value) }),
    }), ` ${letter}: ${name}`)));
  }
  byId("family").append(new Option("all", ""), ...distinct(data.mps.parameters.map((values) => values.class)).map((name) => new Option(name, name)));
  for (const key of ["family", "find"]) byId(key).oninput = ({ target }) => change({ [key]: target.value });
  for (const key of ["passing", "every"]) byId(key).onchange = ({ target }) => change({ [key]: target.checked });
  byId("more").onclick = () => {
    rowsShown += 100;
    fillAll();
  };
  for (const button of document.querySelectorAll(".save")) button.onclick = () => saveTable(button.dataset.table);
  byId("procedure").onclose = () => byId("procedure").open || change({ mp: "" });
  byId("procedure").onclick = ({ target, currentTarget, offsetX, offsetY }) => {
    const outside = offsetX < 0 || offsetY < 0 || offsetX > target.offsetWidth || offsetY > target.offsetHeight;
    if (target === currentTarget && outside) target.close();
  };
  for (const link of document.querySelectorAll("nav a")) {
    link.dataset.page = link.hash.slice(1);
    link.onclick = (event) => {
      event.preventDefault();
      change({ page: link.dataset.page });
      byId(state.page).focus({ preventScroll: true });
      scrollTo(0, 0);
    };
  }
}

function showControls() {
  const set = (input, key, value) => (input !== document.activeElement || key === "checked") && (input[key] = value);
  byId("view").value = state.scenario;
  byId("weights").querySelectorAll("input").forEach((input, i) => set(input, "value", Number((100 * state.weights[i]).toPrecision(4))));
  for (const box of byId("filters").querySelectorAll("input")) {
    const { name } = box.closest("fieldset");
    box.checked = !Object.hasOwn(state.only, name) || state.only[name].includes(box.value);
  }
  for (const box of document.querySelectorAll(".choose input")) box.checked = !state.hide.includes(box.value);
  for (const key of ["family", "find"]) set(byId(key), "value", state[key]);
  for (const key of ["passing", "every"]) set(byId(key), "checked", state[key]);
  for (const link of document.querySelectorAll("nav a")) Object.assign(link, { href: address(link.dataset.page), ariaCurrent: link.dataset.page === state.page ? "page" : null });
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== state.page;
}

// Under the objectives where those are open, since anything above them would move a slider.
function showNotice() {
  const said = [...shortfalls()], notice = byId("notice"), wanted = isChanged() || isFiltered();
  const reset = wanted && make("button", { id: "reset", onclick: () => change({ ...usual, page: state.page }) }, "Return to the study's choices");
  notice.replaceChildren(`${said.join(" ")} `, reset || "", wanted ? command() : "");
  notice.hidden = !said.length;
  byId(state.page === "decision" ? "objectives" : "controls").after(notice);
}

// What a card's opening or closing leaves as it was is not made anew, so the focus can return to it.
function refresh(changed) {
  if (same(changed, ["mp"])) return showProcedure();
  const focused = document.activeElement.id;
  chooseAgain();
  shownMps().forEach(letter);
  showControls();
  showVerdict();
  showNotice();
  if (state.page === "compare") [fillQuilt, fillAll].forEach((show) => show());
  drawFigures(byId(state.page));
  showProcedure();
  if (focused && document.activeElement === document.body) byId(focused)?.focus({ preventScroll: true });
}

load().then(() => {
  [usual, colourings] = [usualState(), variedParameters()];
  makeControls();
  document.body.classList.add("ready");
  const follow = () => [readAddress, refresh].forEach((step) => step());
  follow();
  scrollTo(0, 0);
  addEventListener("hashchange", follow);
  addEventListener("resize", () => drawFigures(byId(state.page)));
  addEventListener("beforeprint", () => {
    byId("objectives").after(byId("notice"));
    drawFigures(byId("decision"));
    if (state.page !== "decision") byId("decision").querySelectorAll("figure").forEach((figure) => (figure.key = null));
  });
  addEventListener("afterprint", showNotice);
});
