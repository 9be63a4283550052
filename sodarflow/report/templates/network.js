// The stations side by side. Each chart draws into a figure, from {stations, style, height}.

const CROWD = { colour: "#aab4be", width: 1 };
const fewDays = (level) => (level.few_days ? "*" : "");
const weibull = (level, part) => level[`wasp_${part}`] ?? level[`weibull_${part}`];
const whyNone = (level) => (level.turbulence_withheld_fraction ? "withheld" : "not measured");
// By heading: the value to sort by, its text, and what stands in for a missing one.
const FIGURES = {
  "Mean speed": [(level) => level.wind_speed, (speed, level) => `${fixed(speed, 2)}${known(level.wind_speed_se) ? ` ± ${fixed(level.wind_speed_se, 2)}` : ""} m/s`],
  "Power density": [(level) => level.power_density_standard, (power) => fixed(power, 0, " W/m²")],
  "Weibull A": [(level) => weibull(level, "scale"), (scale, level) => fixed(scale, 2, ` m/s${fewDays(level)}`)],
  "Weibull k": [(level) => weibull(level, "shape"), (shape, level) => fixed(shape, 2, fewDays(level))],
  "Mean vector from": [(level) => level.wind_from_direction, (bearing) => `${Math.round(bearing) % 360}°`],
  "Turbulence intensity": [(level) => level.turbulence_intensity, (share, _, station) => `${percent(share, 1)} ${station.retrieval.replace("none", "vendor")}`, whyNone],
  "Coverage": [(level) => level.coverage, (share) => percent(share, 1)],
  "Inferred": [(level) => level.inferred_fraction, (share) => percent(share, 1)],
};

// A few stations get a colour each. More would be a tangle, and become a grey crowd behind their median.
function givePens(stations, style) {
  const drawn = stations.filter((station) => station.levels.length);
  for (const station of stations) station.pen = null;
  if (drawn.length <= style.lines.length) drawn.forEach((station, n) => (station.pen = { name: station.name, colour: style.lines[n] }));
}

function median(values) {
  const sorted = values.filter(known).sort((a, b) => a - b);
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

function inTheCrowd(axes, station, xs, ys) {
  const path = axes.line(xs, ys, CROWD);
  path.classList.add("crowd");
  add(path, "title", {}, station.name);
}

const wellCovered = ({ wind_speed: speeds, coverage }) => speeds.map((speed, n) => (coverage[n] < largest(coverage) / 2 ? null : speed));
const legendOf = (stations) => (stations[0].pen ? column(stations, "pen") : [{ ...CROWD, name: `${stations.length} stations; find a few to see them in colour` }]);

function cycle(figure, { stations, height, style }, name, x, positions, hollow, note) {
  const present = stations.filter((station) => levelAt(station, height));
  if (!present.length) return nothing(figure, "None of these stations has a wind at this height.");
  const levels = present.map((station) => levelAt(station, height));
  const axes = new Axes(figure, x, speedAxis(column(levels, name).flat()));
  present.forEach((station, which) => {
    const level = levels[which];
    const whole = level[name].map((speed, n) => (hollow(level, n) ? null : speed));
    const tip = (n) => `${station.name}: ${fixed(level[name][n], 2)} m/s`;
    if (station.pen) axes.line(positions, whole, station.pen);
    else inTheCrowd(axes, station, positions, whole);
    const lone = (n) => station.pen || !(known(whole[n]) && (known(whole[n - 1]) || known(whole[n + 1])));
    axes.dots(positions, level[name].map((speed, n) => (lone(n) ? speed : null)), { ...(station.pen ?? CROWD), hollow: (n) => hollow(level, n), tip });
  });
  const middle = present[0].pen ? [] : [{ name: "median", colour: style.lines[0], width: 2.5 }];
  for (const pen of middle) axes.line(positions, positions.map((_, n) => median(levels.map((level) => level[name][n]))), pen);
  caption(figure, [...middle, ...legendOf(present)], note);
}

// The order is kept in a menu, which also serves on a narrow screen, where the table has no headings.
function fillComparison(table, view) {
  const { stations, height } = view;
  const menu = document.getElementById("order");
  const order = menu.value;
  const valueOf = (station, label) => (levelAt(station, height) ? FIGURES[label][0](levelAt(station, height)) : null);
  const isWasp = stations.some((station) => station.levels.some((level) => known(level.wasp_shape)));
  const heading = (label) => (isWasp ? label.replace("Weibull", "WAsP") : label);
  const focused = document.activeElement.dataset.order;
  menu.replaceChildren(new Option("Station", ""), ...Object.keys(FIGURES).map((label) => new Option(heading(label), label)));
  menu.value = order;
  menu.onchange = () => fillComparison(table, view);
  table.replaceChildren();
  const head = add(add(table, "thead"), "tr");
  add(head, "th", {}, "Station");
  for (const label of Object.keys(FIGURES)) {
    const cell = add(head, "th", { class: "n", "aria-sort": label === order ? "descending" : "none" });
    const button = add(cell, "button", { title: "Sort", "data-order": label }, heading(label));
    button.onclick = () => {
      menu.value = label === order ? "" : label;
      fillComparison(table, view);
    };
    if (label === focused) button.focus();
  }
  const body = add(table, "tbody");
  const sorted = order ? [...stations].sort((a, b) => (valueOf(b, order) ?? -1) - (valueOf(a, order) ?? -1)) : stations;
  for (const station of sorted) {
    const row = add(body, "tr");
    const name = add(row, "th");
    if (station.pen) swatch(name, station.pen);
    name.append(station.name);
    for (const [label, [, text, instead]] of Object.entries(FIGURES)) {
      const [value, level] = [valueOf(station, label), levelAt(station, height)];
      add(row, "td", { class: "n", "data-label": heading(label) }, known(value) ? text(value, level, station) : (level && instead?.(level)) || "–");
    }
  }
}

const NETWORK_CHARTS = {
  timeline(figure, { stations, style }) {
    const rows = stations.filter((station) => station.calendar).reverse();
    if (!rows.length) return nothing(figure, "No station with data has such a name.");
    const times = rows.flatMap((station) => station.calendar.times);
    const letters = figure.clientWidth < 500 ? 10 : 24;
    const names = rows.map(({ name }) => ([...name].length > letters ? `${[...name].slice(0, letters - 1).join("")}…` : name));
    const y = { low: 0, high: rows.length, ticks: () => names.map((name, n) => [n + 0.5, name]) };
    const x = timeAxis(-largest(times.map((time) => -time)), largest(times));
    const layout = { ...WITH_BAR, height: 46 + Math.max((rows.length > 20 ? 15 : 22) * rows.length, 66), left: 14 + 7 * largest(column(names, "length")) };
    const axes = new Axes(figure, x, y, layout);
    const colourOf = axes.colours(style.maps.shares, PERCENTS);
    rows.forEach(({ calendar }, n) => axes.cells(calendar.times, [n + 0.14, n + 0.86], calendar.any.map((share) => [share]), colourOf));
    caption(figure, [], "Share of intervals with a valid wind at some height. White: no records.");
  },

  profiles(figure, { stations, height }) {
    const present = stations.filter((station) => station.levels.length);
    if (!present.length) return nothing(figure, "None of these stations has a valid wind.");
    const profiles = column(present, "profile");
    const axes = new Axes(figure, speedAxis(column(profiles, "wind_speed").flat()), heightAxis(column(profiles, "height").flat()));
    markHeight(axes, height);
    for (const station of present) {
      if (station.pen) meanProfile(axes, station, station.pen);
      else inTheCrowd(axes, station, wellCovered(station.profile), station.profile.height);
    }
    caption(figure, legendOf(present), present[0].pen ? THIN : "Only heights with half the data of the station’s fullest.");
  },

  hours(figure, view) {
    cycle(figure, view, "hourly", HOURS, range(24).map((hour) => hour + 0.5), () => false, "All months together.");
  },

  months(figure, view) {
    const x = { low: -0.5, high: 11.5, label: "Month", ticks: () => MONTHS.map((name, n) => [n, name[0]]) };
    cycle(figure, view, "monthly", x, range(12), (level, n) => !level.complete[n], "Hollow: under 80% of the month.");
  },
};
