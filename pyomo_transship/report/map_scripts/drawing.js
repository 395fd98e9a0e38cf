// Draws a view with Plotly. The plot is still: the camera sets its ranges, and gestures.js takes all input.

const WIDTHS = 8, CROWD = 20, MOST_NAMES = 70, NARROW = 600;

// Plotly reads a few tags in its texts, so a label's own must be escaped.
const safe = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const short = (text) => (text.length > 28 ? `${text.slice(0, 14)}\u2026${text.slice(-13)}` : text);
const lines = (x, y, line, more) => ({ x, y, mode: "lines", line, ...more });

function sceneryTraces({ outlines, colours: { land, sea, coast, border } }) {
  return Object.entries(outlines).map(([kind, [x, y]]) => {
    if (kind === "borders") return lines(x, y, { color: border, width: 0.8 });
    return lines(x, y, { color: coast, width: 0.8 }, { fill: "toself", fillcolor: kind === "land" ? land : sea });
  });
}

// A trace has one width, so lanes are drawn in classes.
function laneTraces(data, lanes, fineness) {
  const widest = 9 * clamp(Math.sqrt((2 * CROWD) / lanes.length), 0.45, 1) * fineness;
  const step = (lane) => Math.round((WIDTHS * lane.quantity) / lanes[0].quantity);
  return Object.entries(data.laneStyles).flatMap(([kind, { colour }]) =>
    [...grouped(lanes.filter((lane) => lane.kind === kind), step)].map(([width, members]) => {
      const path = (axis) => members.flatMap(({ start, end }) => [start[axis], end[axis], null]);
      const line = { color: colour, width: 0.7 + ((widest - 0.7) * width) / WIDTHS };
      return lines(path("x"), path("y"), line, { opacity: 0.65, name: "lanes" });
    }));
}

function siteTraces(data, sites, fineness) {
  const roles = grouped(sites, (site) => site.role);
  return Object.entries(data.siteStyles).flatMap(([kind, style]) => {
    const members = sites.filter((site) => site.kind === kind);
    if (!members.length) return [];
    const peers = roles.get(members[0].role), most = peers.reduce((top, site) => Math.max(top, site.volume), 0);
    const crowding = Math.min(1, Math.sqrt(CROWD / peers.length)) * fineness;
    const share = (site) => (most ? site.volume / most : 0.5);
    const size = members.map((site) => 1.4 * Math.sqrt(style.area * crowding * (0.25 + 0.75 * share(site))));
    const line = { color: "white", width: 0.7 * crowding };
    return {
      name: kind, x: members.map((site) => site.x), y: members.map((site) => site.y), mode: "markers",
      marker: { symbol: style.marker, color: style.colour, size, opacity: 1, line },
    };
  });
}

// The most important names in view that cover no other name, plant or open hub. Zooming in makes room for more.
function names(sites, camera) {
  const inView = sites
    .map((site) => ({ site, ...camera.pixel(site) }))
    .filter(({ x, y }) => camera.shows({ x, y: y - 8 }) && camera.shows({ x, y: y + 8 }));
  const isMajor = (site) => isFacility(site) && !isClosed(site);
  const major = inView.filter(({ site }) => isMajor(site));
  const taken = major.map(({ x, y }) => [x - 5, x + 5, y]), notes = [], named = new Set();
  for (const { site, x, y } of inView.length > 10 * MOST_NAMES ? major : inView) {
    const text = short(site.name), key = `${site.name} ${site.x} ${site.y}`;
    const length = [...text].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 12 : 6.5), 4);
    const isFree = ([left, at]) => left > 0 && left + length < camera.width &&
      taken.every(([from, to, level]) => left > to || left + length < from || Math.abs(level - at) > 13);
    const aboveOrBelow = isMajor(site) ? [[x - length / 2, y - 14], [x - length / 2, y + 14]] : [];
    const spot = [[x + 8, y], [x - 8 - length, y], ...aboveOrBelow].find(isFree);
    if (!spot || named.has(key) || notes.length >= MOST_NAMES) continue;
    named.add(key);
    const [left, level] = spot, side = level === y ? Math.sign(left - x) : 0;
    taken.push([left, left + length, level]);
    notes.push({
      x: site.x, y: site.y, text: safe(text), showarrow: false, borderpad: 0,
      xanchor: ["right", "center", "left"][side + 1], xshift: 8 * side, yshift: y - level,
      font: isMajor(site) ? { size: 12, color: "#111" } : { size: 10, color: "#555" },
    });
  }
  return notes;
}

function drawPlot(plot, data, view, camera) {
  const { width, height } = camera, fineness = width < NARROW ? 0.6 : 1;
  const low = camera.place({ x: 0, y: height }), high = camera.place({ x: width, y: 0 });
  const traces = [
    ...sceneryTraces(data), ...laneTraces(data, view.drawnLanes, fineness), ...siteTraces(data, view.sites, fineness),
  ];
  const layout = {
    width, height, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, annotations: names(view.sites, camera),
    xaxis: { visible: false, range: [low.x, high.x] }, yaxis: { visible: false, range: [low.y, high.y] },
    plot_bgcolor: data.credit ? data.colours.sea : "white", font: { family: "system-ui, sans-serif" },
  };
  return Plotly.react(plot, traces, layout, { staticPlot: true });
}

function drawLegend(legend, data, { sites, lanes }) {
  const used = (styles, items) => Object.entries(styles).filter(([kind]) => items.some((item) => item.kind === kind));
  const entries = [...used(data.siteStyles, sites), ...used(data.laneStyles, lanes)];
  legend.replaceChildren(...entries.map(([, { words, colour, sign }]) => {
    const entry = document.createElement("span"), mark = document.createElement("b");
    mark.textContent = sign ?? "\u25ac";
    mark.style.color = colour;
    entry.append(mark, words);
    return entry;
  }));
}

// Sets an SVG path to a ring round a site, to the course of a lane, or to nothing.
function drawHighlight(path, item, camera) {
  const at = (site) => `${camera.pixel(site).x} ${camera.pixel(site).y}`;
  const ring = "m-11 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0";
  if (!item) path.removeAttribute("d");
  else path.setAttribute("d", item.start ? `M${at(item.start)}L${at(item.end)}` : `M${at(item)}${ring}`);
}
