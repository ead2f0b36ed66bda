// Redrawing the charts and tables for the reader's choice of region, sex and period.
const form = document.getElementById("choice");

function currentChoice() {
  const position = Number(form.region.value), year = Number(form.year.value), sex = form.sex.value;
  const place = content.regions[position] ?? "All regions", end = year + content.step;
  const whom = sex === "both" ? place : `${place}, ${sex}s`;
  const everywhere = position === ALL, spread = everywhere ? ": the median region, and the range" : "";
  const period = form.year.selectedOptions[0].text;  // which says if it is provisional
  return { position, year, end, sex, place, whom, everywhere, spread, period };
}

const views = new Map();
const ERRORS_ONLY = 1;  // Vega warns of a chart with no rows, which is no fault here

// Axes with no data have no size, and cannot be drawn.
function hasMarks({ role, aria, items = [] }) {
  return role === "mark" ? aria !== false && items.length > 0 : items.some(hasMarks);
}

async function drawChart(figure, choice) {
  const { dataset, national, spec } = content.charts[figure.dataset.chart];
  const chosen = {
    ...spec,
    title: { ...spec.title, subtitle: spec.title.subtitle.replace(/\{(\w+)\}/g, (_, key) => choice[key]) },
    data: { values: datasets[dataset](national ? ALL : choice.position) },
    params: spec.params.map(({ name }) => ({ name, value: choice[name] })),
  };
  // Drawn aside and swapped in, so that the page does not jump.
  const holder = document.createElement("div");
  const drawn = await vegaEmbed(holder, chosen, { mode: "vega-lite", renderer: "none", actions: false, logLevel: ERRORS_ONLY });
  const isEmpty = !hasMarks(drawn.view.scenegraph().root);
  if (isEmpty) holder.textContent = `${spec.title.text}: nothing to show for this choice.`;
  else await drawn.view.renderer("svg").initialize(holder).runAsync();
  views.get(figure)?.finalize();
  views.set(figure, drawn);
  figure.replaceChildren(holder);
  figure.classList.toggle("empty", isEmpty);
}

async function draw() {
  const choice = currentChoice();
  document.body.setAttribute("aria-busy", "true");
  for (const holder of document.querySelectorAll("[data-table]")) {
    holder.replaceChildren(tables[holder.dataset.table](choice));
  }
  for (const figure of document.querySelectorAll("[data-chart]")) await drawChart(figure, choice);
  document.body.setAttribute("aria-busy", "false");
}

let drawing = draw();
const redraw = () => { drawing = drawing.then(draw, draw); };
form.addEventListener("change", redraw);

for (const link of document.querySelectorAll("a[data-region]")) {
  link.addEventListener("click", () => {
    for (const [name, value] of Object.entries(link.dataset)) form[name].value = value;
    redraw();
  });
}

// A closed section would be missing from the paper.
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((d) => { d.open = true; }));
