// The charts of one site at its hub. Each draws into a figure, from {site, station, style}.

const SECTORS = { low: -15, high: 345, label: "Wind from (°)", ticks: () => range(6).map((n) => [60 * n, String(60 * n)]) };

function binned(figure, { site, style }, x, positions, { intervals }, values, label, digits) {
  if (!values.some(known)) return nothing(figure, "The data cannot tell this.");
  const thin = (n) => intervals[n] < site.few;
  const scaled = values.some((value, n) => known(value) && !thin(n)) ? values.filter((_, n) => !thin(n)) : values;
  const lowest = -largest(scaled.filter(known).map((value) => -value));
  const y = { low: lowest < 0 ? -roundedUp(-1.1 * lowest, 2) : 0, high: roundedUp(1.1 * largest(scaled)), label };
  const axes = new Axes(figure, x, y, { height: 210 });
  const pen = { colour: style.lines[0] };
  axes.line(positions, values.map((value, n) => (thin(n) ? null : value)), pen);
  axes.dots(positions, values, { ...pen, hollow: thin, tip: (n) => `${fixed(values[n], digits)}, intervals: ${intervals[n]}` });
  if (values.some((value, n) => known(value) && thin(n))) caption(figure, [], `Hollow: under ${site.few} intervals.`);
}

function byHour(figure, view, name, label, digits) {
  const { hours } = view.site;
  binned(figure, view, HOURS, hours.hour.map((hour) => hour + 0.5), hours, hours[name], label, digits);
}

const SITE_CHARTS = {
  "hub-rose": (figure, { site, style }) => CLIMATOLOGY_CHARTS.rose(figure, { level: site.level, style }),
  "hub-speeds": (figure, { site, style }) => CLIMATOLOGY_CHARTS.histogram(figure, { level: site.level, style }),
  "hub-hours": (figure, view) => byHour(figure, view, "wind_speed", SPEED, 2),
  "shear-hours": (figure, view) => byHour(figure, view, "shear_exponent", "Shear exponent", 3),

  "shear-sectors"(figure, view) {
    const { sectors } = view.site;
    binned(figure, view, SECTORS, sectors.sector, sectors, sectors.shear_exponent, "Shear exponent", 3);
  },

  "hub-profile"(figure, { site, station, style }) {
    const { height = [], wind_speed: speeds = [] } = station.profile ?? {};
    const axes = new Axes(figure, speedAxis([...speeds, site.speed]), heightAxis([...height, site.hub]));
    const pens = [{ name: "measured", colour: style.lines[0] }];
    markHeight(axes, site.hub);
    if (station.profile) {
      pens.push(...filledProfile(axes, station, style));
      meanProfile(axes, station, pens[0]);
    }
    const hub = { name: `${site.hub} m${site.extrapolated ? ", extrapolated" : ""}`, colour: style.lines[6], block: true };
    axes.dots([site.speed], [site.hub], { ...hub, radius: 4, tip: () => fixed(site.speed, 2, " m/s") });
    caption(figure, [...pens, hub], "Hollow: under half the data of the fullest height.");
  },

  "hub-turbulence"(figure, { site, station, style }) {
    const { speed: speeds, intervals: counts, mean_intensity: mean, representative_intensity: representative } = site.turbulence;
    if (!speeds.length) return nothing(figure, "No turbulence intensity: it takes pings, or a reported deviation of speed, at 3 m/s or more.");
    const curves = { mean, "representative (mean + 1.28 σ)": representative };
    intensityChart(figure, style, { speeds, counts, few: site.few, curves, source: station.turbulence ?? "see the station" });
  },
};
