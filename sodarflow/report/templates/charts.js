// Each chart draws into a figure, from {stations, style, height} and, for one station's, {station, level}.

const SPEED = "Wind speed (m/s)";
const HEIGHT = "Height (m)";
const WITH_BAR = { right: 60, grid: false };
const PERCENTS = { low: 0, high: 100, label: "Valid (%)", ticks: [[0, "0"], [50, "50"], [100, "100"]] };
const HOURS = { low: 0, high: 24, label: "Hour, local standard time", ticks: () => range(5).map((n) => [6 * n, String(6 * n)]) };

const column = (rows, name) => rows.map((row) => row[name]);
const levelAt = (station, height) => station.levels.find((level) => level.height === height);
const speedAxis = (speeds) => ({ low: 0, high: roundedUp(1.04 * largest(speeds)), label: SPEED });
const heightAxis = (levels) => ({ low: 0, high: 1.06 * Math.max(largest(column(levels, "height")), 1), label: HEIGHT });
const THIN = "Hollow: under half the data of the station’s fullest height.";

function markHeight(axes, height) {
  const y = axes.y(height);
  add(axes.marks, "line", { x1: axes.left, x2: axes.right, y1: y, y2: y, stroke: "#1b2733", "stroke-dasharray": "2 3" });
}

function meanProfile(axes, { name, levels }, pen) {
  const [speeds, heights] = [column(levels, "wind_speed"), column(levels, "height")];
  const tip = (n) => `${name}, ${heights[n]} m: ${fixed(speeds[n], 2)} m/s, coverage ${percent(levels[n].coverage)}`;
  const fullest = largest(column(levels, "coverage"));
  axes.line(speeds, heights, pen);
  axes.dots(speeds, heights, { ...pen, radius: levels.length > 30 ? 1.7 : 2.6, hollow: (n) => levels[n].coverage < fullest / 2, tip });
}

function cycle(figure, { stations, height }, name, x, positions, hollow, note) {
  const present = stations.filter((station) => levelAt(station, height));
  const axes = new Axes(figure, x, speedAxis(present.flatMap((station) => levelAt(station, height)[name])));
  for (const station of present) {
    const level = levelAt(station, height);
    const tip = (n) => `${station.name}: ${fixed(level[name][n], 2)} m/s`;
    axes.line(positions, level[name].map((speed, n) => (hollow(level, n) ? null : speed)), station.pen);
    axes.dots(positions, level[name], { ...station.pen, hollow: (n) => hollow(level, n), tip });
  }
  caption(figure, legendOf(present), note);
}

// A long list is left to the table above, which shows the same lines.
const legendOf = (stations) => (stations.length > 7 ? [] : column(stations, "pen"));

function section(figure, { station, height }, name, map, scale) {
  const { times, heights, averaged } = station.recent;
  const y = { low: heights[0], high: heights.at(-1), label: HEIGHT };
  const axes = new Axes(figure, timeAxis(times[0], times.at(-1)), y, { ...WITH_BAR, height: 220 });
  axes.cells(times, heights, station.recent[name], axes.colours(map, scale));
  if (known(height)) markHeight(axes, height);
  caption(figure, [{ name: "flagged", colour: FLAGGED, block: true }], `White: no value.${averaged ? ` Means over ${averaged}.` : ""}`);
}

function wedge(centre, inner, outer, bearing) {
  const point = (radius, degrees) => {
    const angle = (degrees * Math.PI) / 180;
    return `${centre[0] + radius * Math.sin(angle)} ${centre[1] - radius * Math.cos(angle)}`;
  };
  const [from, to] = [bearing - 13.5, bearing + 13.5];
  return `M${point(inner, from)}L${point(outer, from)}A${outer} ${outer} 0 0 1 ${point(outer, to)}` +
    `L${point(inner, to)}A${inner} ${inner} 0 0 0 ${point(inner, from)}Z`;
}

const NETWORK_CHARTS = {
  timeline(figure, { stations, style }) {
    const rows = stations.filter((station) => station.calendar).reverse();
    const times = rows.flatMap((station) => station.calendar.times);
    const letters = figure.clientWidth < 500 ? 10 : 24;
    const names = rows.map(({ name }) => ([...name].length > letters ? `${[...name].slice(0, letters - 1).join("")}…` : name));
    const y = { low: 0, high: rows.length, ticks: () => names.map((name, n) => [n + 0.5, name]) };
    const x = timeAxis(-largest(times.map((time) => -time)), largest(times));
    const layout = { ...WITH_BAR, height: 46 + Math.max(22 * rows.length, 66), left: 14 + 7 * largest(column(names, "length")) };
    const axes = new Axes(figure, x, y, layout);
    const colourOf = axes.colours(style.maps.shares, PERCENTS);
    rows.forEach(({ calendar }, n) => axes.cells(calendar.times, [n + 0.14, n + 0.86], calendar.any.map((share) => [share]), colourOf));
    caption(figure, [], "Share of intervals with a valid wind at some height. White: no records.");
  },

  profiles(figure, { stations, height }) {
    const levels = stations.flatMap((station) => station.levels);
    const present = stations.filter((station) => station.levels.length);
    const axes = new Axes(figure, speedAxis(column(levels, "wind_speed")), heightAxis(levels));
    markHeight(axes, height);
    for (const station of present) meanProfile(axes, station, station.pen);
    caption(figure, legendOf(present), THIN);
  },

  hours(figure, view) {
    cycle(figure, view, "hourly", HOURS, range(24).map((hour) => hour + 0.5), () => false, "All months together.");
  },

  months(figure, view) {
    const x = { low: -0.5, high: 11.5, label: "Month", ticks: () => MONTHS.map((name, n) => [n, name[0]]) };
    cycle(figure, view, "monthly", x, range(12), (level, n) => !level.complete[n], "Hollow: under 80% of the month.");
  },
};

const CLIMATOLOGY_CHARTS = {
  rose(figure, { level, style }) {
    if (!level.rose) return nothing(figure, "No wind with a direction at this height.");
    const { labels, shares } = level.rose;
    const host = figure.querySelector(".plot");
    const [width, height] = [widthOf(host), 250];
    const svg = add(host, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Wind rose" });
    const [centre, radius] = [[width / 2, height / 2], Math.min(width, height) / 2 - 17];
    const totals = shares.map((sector) => 100 * sector.reduce((sum, share) => sum + share));
    const top = 1.03 * largest(totals);
    const rings = numberTicks(0, top, 5).slice(1);
    const write = (r, degrees, text, attributes = {}) => {
      const angle = (degrees * Math.PI) / 180;
      const at = { x: centre[0] + r * Math.sin(angle), y: centre[1] - r * Math.cos(angle) + 4 };
      add(svg, "text", { ...at, "text-anchor": "middle", ...attributes }, text);
    };
    for (const [value] of [...rings, [top]]) add(svg, "circle", { cx: centre[0], cy: centre[1], r: (radius * value) / top, fill: "none", stroke: "#dfe5ea" });
    const colours = labels.map((_, n) => colourAt(style.maps.magnitudes, n / Math.max(labels.length - 1, 1)));
    shares.forEach((sector, s) => sector.reduce((inner, share, n) => {
      const outer = inner + (radius * 100 * share) / top;
      const part = add(svg, "path", { d: wedge(centre, inner, outer, 30 * s), fill: colours[n] });
      add(part, "title", {}, `From ${30 * s}°, ${labels[n]} m/s: ${percent(share, 1)}`);
      return outer;
    }, 0));
    ["N", "E", "S", "W"].forEach((name, n) => write(radius + 9, 90 * n, name));
    const emptiest = [1, 4, 7, 10].sort((a, b) => totals[a] + totals[a + 1] - totals[b] - totals[b + 1])[0];
    for (const [value, text] of rings) write((radius * value) / top, 30 * emptiest + 15, `${text}%`, { class: "over" });
    const entries = labels.map((name, n) => ({ name: n === labels.length - 1 ? `${name} m/s` : name, colour: colours[n], block: true }));
    caption(figure, entries, `Where the wind comes from. Calm: ${percent(level.calm_fraction, 1)}.`);
  },

  histogram(figure, { level, style }) {
    const { histogram, weibull_scale: scale, weibull_shape: shape } = level;
    // The first bin, around zero, is half as wide as the others.
    const bars = histogram.map((share, n) => (n ? 100 : 200) * share);
    const speeds = range(200).map((n) => ((n + 1) * (bars.length + 1)) / 200);
    const curve = speeds.map((u) => (known(shape) ? (100 * shape / u) * Math.exp(shape * Math.log(u / scale) - (u / scale) ** shape) : null));
    const y = { low: 0, high: Math.min(1.08 * largest([...bars, ...curve]), 1.6 * largest(bars)), label: "Share of time (% per m/s)" };
    const axes = new Axes(figure, { low: 0, high: bars.length + 1, label: SPEED }, y);
    bars.forEach((value, n) => {
      const left = axes.x(Math.max(n - 0.5, 0));
      const box = { x: left, y: axes.y(value), width: axes.x(n + 0.5) - left, height: axes.bottom - axes.y(value) };
      add(add(axes.marks, "rect", { ...box, fill: style.lines[5], stroke: "#fff", "stroke-width": 0.6 }), "title", {}, `${n} m/s: ${percent(histogram[n], 1)}`);
    });
    const pen = { name: `Weibull, A = ${fixed(scale, 2)} m/s, k = ${fixed(shape, 2)}`, colour: style.lines[1] };
    axes.line(speeds, curve, pen);
    caption(figure, known(shape) ? [pen] : [], `Mean ${fixed(level.wind_speed, 2)} m/s. Intervals: ${level.wind_speed_count.toLocaleString("en")}.`);
  },

  intensity(figure, { level, style }) {
    if (!level.intensity) return nothing(figure, "No turbulence intensity: it takes pings, or a reported deviation of speed, at 3 m/s or more.");
    const { count } = level.intensity;
    const [mean, p90] = ["mean", "p90"].map((name) => level.intensity[name].map((value) => (known(value) ? 100 * value : null)));
    const [speeds, fastest] = [range(count.length), Math.max(count.length, 15)];
    const y = { low: 0, high: roundedUp(Math.max(1.05 * largest([...mean, ...p90]), 30)), label: "Intensity (%)" };
    const axes = new Axes(figure, { low: 2, high: fastest, label: SPEED }, y, { right: 22 });
    const grid = range(81).map((n) => 2 + (n * (fastest - 2)) / 80);
    const iec = { name: "IEC 61400-1", colour: "#8a96a1", dash: "4 3", width: 1 };
    let lastLabel = -Infinity;
    for (const [name, reference] of Object.entries(style.iec)) {
      const curve = grid.map((speed) => 100 * reference * (0.75 + 5.6 / speed));
      axes.line(grid, curve, iec);
      lastLabel = Math.max(axes.y(curve.at(-1)) + 2, lastLabel + 10);
      axes.text(axes.right + 3, lastLabel, name, { "text-anchor": "start" });
    }
    const pens = [{ name: "mean", colour: style.lines[0] }, { name: "90th percentile", colour: style.lines[1] }];
    [mean, p90].forEach((values, which) => {
      const tip = (n) => `${n} m/s: ${fixed(values[n], 1, "%")}, intervals: ${count[n]}`;
      axes.line(speeds, values.map((value, n) => (count[n] < style.few ? null : value)), pens[which]);
      axes.dots(speeds, values, { ...pens[which], hollow: (n) => count[n] < style.few, tip });
    });
    caption(figure, [...pens, iec], `Hollow: under ${style.few} intervals.`);
  },

  profile(figure, { station, style, height }) {
    const { levels } = station;
    const axes = new Axes(figure, speedAxis(column(levels, "wind_speed_p90")), heightAxis(levels));
    const pens = [{ name: "mean", colour: style.lines[0] }, { name: "10th and 90th percentile", colour: style.lines[5], dash: "4 3" }];
    markHeight(axes, height);
    for (const name of ["wind_speed_p10", "wind_speed_p90"]) axes.line(column(levels, name), column(levels, "height"), pens[1]);
    meanProfile(axes, station, pens[0]);
    const layer = `${station.shear_height_lower} to ${station.shear_height_upper} m`;
    const shear = known(station.shear_exponent) ? ` Shear exponent ${fixed(station.shear_exponent, 2)}, ${layer}.` : "";
    const jets = known(station.jet_frequency) ? ` Jets in ${percent(station.jet_frequency, 1)} of the profiles that reach ${station.jet_ceiling} m.` : "";
    caption(figure, pens, `${THIN}${shear}${jets}`);
  },

  diurnal(figure, { station, level, style }) {
    const speeds = level.diurnal.flat();
    const low = Math.floor(-largest(speeds.filter(known).map((speed) => -speed)));
    const y = { low: 12, high: 0, ticks: () => MONTHS.map((name, n) => [n + 0.5, name]) };
    const zone = `UTC${station.utc_offset < 0 ? "−" : "+"}${Math.abs(station.utc_offset)}`;
    const axes = new Axes(figure, { ...HOURS, label: `${HOURS.label} (${zone})` }, y, { ...WITH_BAR, left: 34 });
    const scale = { low, high: Math.max(Math.ceil(largest(speeds)), low + 1), label: SPEED };
    axes.cells(range(25), range(13), level.diurnal, axes.colours(style.maps.magnitudes, scale));
    const partial = MONTHS.filter((_, n) => known(level.monthly[n]) && !level.complete[n]);
    caption(figure, [], `White: no data.${partial.length ? ` Under 80% covered: ${partial.join(", ")}.` : ""}`);
  },
};

const RECORD_CHARTS = {
  speed(figure, view) {
    const speeds = Float32Array.from(view.station.recent.wind_speed.flat().filter((speed) => known(speed) && speed >= 0)).sort();
    const high = Math.max(Math.ceil(speeds[Math.floor(0.998 * speeds.length)] ?? 0), 1);
    section(figure, view, "wind_speed", view.style.maps.magnitudes, { low: 0, high, label: SPEED });
  },

  direction(figure, view) {
    const ticks = ["N", "E", "S", "W", "N"].map((name, n) => [90 * n, name]);
    section(figure, view, "wind_from_direction", view.style.maps.directions, { low: 0, high: 360, label: "Wind from", ticks });
  },

  calendar(figure, { station, style }) {
    const { times, heights, shares, days } = station.calendar;
    const y = { low: heights[0], high: heights.at(-1), label: HEIGHT };
    const axes = new Axes(figure, timeAxis(times[0], times.at(-1)), y, { ...WITH_BAR, height: 220 });
    axes.cells(times, heights, shares, axes.colours(style.maps.shares, PERCENTS));
    caption(figure, [], `Share of intervals with a valid wind, by gate and ${days > 1 ? `${days} days` : "day"}. White: no records.`);
  },
};
