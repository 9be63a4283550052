// The charts of one station. Each draws into a figure, from {station, level, style}.

const SPEED = "Wind speed (m/s)";
const HEIGHT = "Height (m)";
const WITH_BAR = { right: 60, grid: false };
const PERCENTS = { low: 0, high: 100, label: "Valid (%)", ticks: [[0, "0"], [50, "50"], [100, "100"]] };
const HOURS = { low: 0, high: 24, label: "Hour, local standard time", ticks: () => range(5).map((n) => [6 * n, String(6 * n)]) };

const column = (rows, name) => rows.map((row) => row[name]);
const levelAt = (station, height) => station.levels.find((level) => level.height === height);
const speedAxis = (speeds) => ({ low: 0, high: roundedUp(1.04 * largest(speeds)), label: SPEED });
const heightAxis = (heights) => ({ low: 0, high: 1.06 * Math.max(largest(heights), 1), label: HEIGHT });
const THIN = "Hollow: under half the data of the station’s fullest height.";

function markHeight(axes, height) {
  const y = axes.y(height);
  add(axes.marks, "line", { x1: axes.left, x2: axes.right, y1: y, y2: y, stroke: "#1b2733", "stroke-dasharray": "2 3" });
}

function meanProfile(axes, { name, profile }, pen) {
  const { wind_speed: speeds, height: heights, coverage } = profile;
  const tip = (n) => `${name}, ${heights[n]} m: ${fixed(speeds[n], 2)} m/s, coverage ${percent(coverage[n])}`;
  const fullest = largest(coverage);
  axes.line(speeds, heights, pen);
  axes.dots(speeds, heights, { ...pen, radius: heights.length > 30 ? 1.7 : 2.6, hollow: (n) => coverage[n] < fullest / 2, tip });
}

const whyNoIntensity = ({ turbulence_withheld_fraction: share }) => (share
  ? `No turbulence intensity: the pings of ${percent(share, 0)} of the winds gave no corrected turbulence. The air was too quiet to tell from noise, unless the notes under Data quality give another reason.`
  : "No turbulence intensity: it takes pings, or a reported deviation of speed, at 3 m/s or more.");

// Curves of intensity, in per cent, over those of the turbulence categories.
function intensityChart(figure, style, { speeds, counts, few, curves, source }) {
  const percents = Object.values(curves).map((shares) => shares.map((share) => (known(share) ? 100 * share : null)));
  const fastest = Math.max(largest(speeds) + 1, 15);
  const y = { low: 0, high: roundedUp(Math.max(1.05 * largest(percents.flat()), 30)), label: "Intensity (%)" };
  const axes = new Axes(figure, { low: 2, high: fastest, label: SPEED }, y, { right: 22 });
  const grid = range(81).map((n) => 2 + (n * (fastest - 2)) / 80);
  const iec = { name: "categories of IEC 61400-1", colour: "#8a96a1", dash: "4 3", width: 1 };
  let lastLabel = -Infinity;
  for (const [name, reference] of Object.entries(style.iec)) {
    const curve = grid.map((speed) => 100 * reference * (0.75 + 5.6 / speed));
    axes.line(grid, curve, iec);
    lastLabel = Math.max(axes.y(curve.at(-1)) + (lastLabel < 0 ? -2 : 2), lastLabel + 12);
    axes.text(axes.right + 3, lastLabel, name, { "text-anchor": "start" });
  }
  const pens = Object.keys(curves).map((name, which) => ({ name, colour: style.lines[which] }));
  percents.forEach((values, which) => {
    const tip = (n) => `${speeds[n]} m/s: ${fixed(values[n], 1, "%")}, intervals: ${counts[n]}`;
    axes.line(speeds, values.map((value, n) => (counts[n] < few ? null : value)), pens[which]);
    axes.dots(speeds, values, { ...pens[which], hollow: (n) => counts[n] < few, tip });
  });
  caption(figure, [...pens, iec], `Turbulence: ${source}. Hollow: under ${few} intervals.`);
}

function section(figure, { station, level }, name, map, scale) {
  const { times, heights, averaged } = station.recent;
  const y = { low: heights[0], high: heights.at(-1), label: HEIGHT };
  const axes = new Axes(figure, timeAxis(times[0], times.at(-1), station.clock), y, { ...WITH_BAR, height: 220 });
  axes.cells(times, heights, station.recent[name], axes.colours(map, scale));
  if (level) markHeight(axes, level.height);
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
    const undirected = level.undirected_fraction >= 0.0005 ? ` Without a valid direction: ${percent(level.undirected_fraction, 1)}.` : "";
    const entries = labels.map((name, n) => ({ name: n === labels.length - 1 ? `${name} m/s` : name, colour: colours[n], block: true }));
    caption(figure, entries, `Where the wind comes from. Calm: ${percent(level.calm_fraction, 1)}.${undirected}`);
  },

  histogram(figure, { level, style }) {
    const { histogram } = level;
    // The first bin, around zero, is half as wide as the others.
    const bars = histogram.map((share, n) => (n ? 100 : 200) * share);
    const speeds = range(200).map((n) => ((n + 1) * (bars.length + 1)) / 200);
    const fits = Object.entries(style.fits).filter(([fit]) => known(level[`${fit}_shape`])).map(([fit, name]) => {
      const [scale, shape] = [level[`${fit}_scale`], level[`${fit}_shape`]];
      return {
        name: `${name}: A ${fixed(scale, 2)} m/s, k ${fixed(shape, 2)}`,
        colour: style.lines[fit === "wasp" ? 6 : 1],
        dash: level.few_days ? "2 3" : "none",
        curve: speeds.map((u) => (100 * shape / u) * Math.exp(shape * Math.log(u / scale) - (u / scale) ** shape)),
      };
    });
    const y = { low: 0, high: Math.min(1.08 * largest([...bars, ...column(fits, "curve").flat()]), 1.6 * largest(bars)), label: "Share of time (% per m/s)" };
    const axes = new Axes(figure, { low: 0, high: bars.length + 1, label: SPEED }, y);
    bars.forEach((value, n) => {
      const left = axes.x(Math.max(n - 0.5, 0));
      const box = { x: left, y: axes.y(value), width: axes.x(n + 0.5) - left, height: axes.bottom - axes.y(value) };
      add(add(axes.marks, "rect", { ...box, fill: style.lines[5], stroke: "#fff", "stroke-width": 0.6 }), "title", {}, `${n} m/s: ${percent(histogram[n], 1)}`);
    });
    for (const fit of fits) axes.line(speeds, fit.curve, fit);
    const sample = known(level.wind_speed_count) ? ` Intervals: ${level.wind_speed_count.toLocaleString("en")}.` : "";
    const doubt = level.few_days && fits.length ? ` The Weibull fit rests on only ${level.day_count} day${level.day_count > 1 ? "s" : ""}.` : "";
    caption(figure, fits, `Mean ${fixed(level.wind_speed, 2)} m/s.${sample}${doubt}`);
  },

  intensity(figure, { station, level, style }) {
    if (!level.intensity?.mean.some(known)) return nothing(figure, whyNoIntensity(level));
    const { count: counts, mean, p90 } = level.intensity;
    const curves = { mean, "90th percentile": p90 };
    intensityChart(figure, style, { speeds: range(counts.length), counts, few: style.few, curves, source: station.turbulence });
  },

  profile(figure, { station, style, level }) {
    const { profile } = station;
    const axes = new Axes(figure, speedAxis(profile.wind_speed_p90), heightAxis(profile.height));
    const pens = [{ name: "mean", colour: style.lines[0] }, { name: "10th and 90th percentile", colour: style.lines[5], dash: "4 3" }];
    markHeight(axes, level.height);
    for (const name of ["wind_speed_p10", "wind_speed_p90"]) axes.line(profile[name], profile.height, pens[1]);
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
    const axes = new Axes(figure, timeAxis(times[0], times.at(-1), station.clock), y, { ...WITH_BAR, height: 220 });
    axes.cells(times, heights, shares, axes.colours(style.maps.shares, PERCENTS));
    caption(figure, [], `Share of intervals with a valid wind, by height and ${days > 1 ? `${days} days` : "day"}. White: no records.`);
  },
};
