// Unpacks the page's data, and keeps the charts in step with the chosen height and the window's width.

const DASHES = ["none", "6 3", "2 2"];
const FIGURES = {
  "Mean speed": (level) => `${fixed(level.wind_speed, 2)}${known(level.wind_speed_se) ? ` ± ${fixed(level.wind_speed_se, 2)}` : ""} m/s`,
  "Weibull A": (level) => fixed(level.weibull_scale, 2, " m/s"),
  "Weibull k": (level) => fixed(level.weibull_shape, 2),
  "Mean vector from": (level) => (known(level.wind_from_direction) ? `${Math.round(level.wind_from_direction) % 360}°` : "–"),
  "Turbulence intensity": (level) => percent(level.turbulence_intensity, 1),
  "Coverage": (level) => percent(level.coverage, 1),
  "Intervals": (level) => level.wind_speed_count.toLocaleString("en"),
};

function drawCharts(parent, charts, view) {
  for (const [name, draw] of Object.entries(charts)) {
    const figure = parent.querySelector(`[data-chart="${name}"]`);
    if (!figure) continue;
    for (const part of figure.querySelectorAll(".plot, figcaption")) part.replaceChildren();
    draw(figure, view);
  }
}

function fillComparison(table, { stations, height }) {
  table.replaceChildren();
  const head = add(add(table, "thead"), "tr");
  add(head, "th", {}, "Station");
  for (const name of Object.keys(FIGURES)) add(head, "th", { class: "n" }, name);
  const body = add(table, "tbody");
  for (const station of stations) {
    const [row, level] = [add(body, "tr"), levelAt(station, height)];
    const name = add(row, "th");
    swatch(name, station.pen);
    name.append(station.name);
    for (const [label, text] of Object.entries(FIGURES)) add(row, "td", { class: "n", "data-label": label }, level ? text(level) : "–");
  }
}

function drawStation(element, station, view) {
  if (!element.open || !station.recent) return;
  const level = levelAt(station, view.height);
  const note = element.querySelector(".no-level");
  element.querySelector(".climatology").hidden = !level;
  note.hidden = Boolean(level);
  const heights = column(station.levels, "height");
  note.textContent = heights.length
    ? `No valid wind at ${view.height} m. Choose a height from ${heights[0]} to ${heights.at(-1)} m.`
    : "No valid wind at any of the climatology’s heights.";
  drawCharts(element, { ...(level ? CLIMATOLOGY_CHARTS : {}), ...RECORD_CHARTS }, { ...view, station, level });
}

const { stations, style } = await pageData();
const choice = document.getElementById("height");
const elements = [...document.querySelectorAll(".station")];
const currentView = () => ({ stations, style, height: choice ? Number(choice.value) : null });
let drawnWidth;

function drawAll() {
  const view = currentView();
  for (const label of document.querySelectorAll(".height")) label.textContent = `${view.height} m`;
  if (choice) fillComparison(document.getElementById("comparison"), view);
  drawCharts(document, NETWORK_CHARTS, view);
  elements.forEach((element, n) => drawStation(element, stations[n], view));
  drawnWidth = document.body.clientWidth;
}

stations.forEach((station, n) => {
  const [colour, round] = [style.lines[n % style.lines.length], Math.floor(n / style.lines.length)];
  station.pen = { name: station.name, colour, dash: DASHES[round % DASHES.length] };
  elements[n].addEventListener("toggle", () => drawStation(elements[n], station, currentView()));
  document.querySelector(`a[href="#${elements[n].id}"]`).addEventListener("click", () => (elements[n].open = true));
});
choice?.addEventListener("change", drawAll);
window.addEventListener("resize", () => document.body.clientWidth !== drawnWidth && drawAll());
drawAll();
document.body.dataset.ready = "true";
