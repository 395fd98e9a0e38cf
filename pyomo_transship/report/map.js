// Draws the report's live map with Plotly, from the data that interactive.py puts in the page.
(() => {
  "use strict";
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("map-data").textContent);
  const map = element("map");
  const WIDTHS = 8, CROWD = 20, MOST_NAMES = 70, MOST_TOGETHER = 3, FULL = 1 - 1e-6;

  // Plotly reads a few tags in its texts, so a label's own must be escaped.
  const safe = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const short = (text) => (text.length > 28 ? `${text.slice(0, 14)}\u2026${text.slice(-13)}` : text);
  const number = (value) =>
    value.toLocaleString("en-US", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
  const chosen = (axis) => (element(`map-${axis}`)?.value ? Number(element(`map-${axis}`).value) : null);
  const isClosed = (site) => site.kind.startsWith("closed");
  const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

  function grouped(items, key) {
    const groups = new Map();
    for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
    return groups;
  }

  function filteredRows(table) {
    const product = chosen("product"), period = chosen("period");
    return [...table.quantity.keys()].filter(
      (row) => (product === null || table.product[row] === product) && (period === null || table.period[row] === period));
  }

  // The lanes, largest first, and the sites, with their sums under the filters.
  function view() {
    const sites = new Map(data.sites.map((site) => [site.id, { ...site, sent: 0, received: 0, wanted: 0, unmet: 0 }]));
    const lanes = [];
    for (const [kind, table] of Object.entries(data.lanes)) {
      for (const rows of grouped(filteredRows(table), (row) => `${table.start[row]} ${table.end[row]}`).values()) {
        const sum = (column) => rows.reduce((total, row) => total + table[column][row], 0);
        const start = sites.get(table.start[rows[0]]), end = sites.get(table.end[rows[0]]);
        lanes.push({ kind, start, end, quantity: sum("quantity"), cost: sum("cost") });
        start.sent += sum("quantity");
        end.received += sum("quantity");
      }
    }
    for (const row of filteredRows(data.demands)) {
      const site = sites.get(data.demands.site[row]);
      if (!site) continue;
      site.wanted += data.demands.quantity[row];
      site.unmet += data.demands.unmet[row];
    }
    const period = chosen("period");
    for (const site of sites.values()) {
      site.volume = { plant: site.sent, hub: site.received, customer: site.wanted }[site.role];
      if (site.role === "customer" && !site.unmet) site.kind = "customer";
      if (site.kind === "full hub" && period !== null && !(use(site, period) >= FULL)) site.kind = "hub";
    }
    const shown = [...sites.values()].filter((site) => site.role !== "customer" || site.wanted > 0);
    return { sites: shown, lanes: lanes.sort((one, other) => other.quantity - one.quantity) };
  }

  const use = (hub, period) => (hub.capacity[period] ? hub.used[period] / hub.capacity[period] : 0);

  function hubDetails(hub) {
    const periods = chosen("period") === null ? [...hub.used.keys()] : [chosen("period")];
    const peak = periods.reduce((best, period) => (use(hub, period) > use(hub, best) ? period : best));
    if (hub.capacity[peak] === null) return [];
    if (!data.hasPlan) return [`Capacity ${number(hub.capacity[peak])}`];
    const saving = -periods.reduce((total, period) => total + hub.price[period], 0), several = periods.length > 1;
    return [
      `Use ${Math.round(100 * use(hub, peak))}% of ${number(hub.capacity[peak])}${several ? " at its peak" : ""}`,
      saving > 0 && `One more unit${several ? " in every period" : ""} saves ${number(saving)}`,
    ];
  }

  function siteDetails(site) {
    return [
      `<b>${safe(site.name)}</b>, ${data.siteStyles[site.kind].words}`,
      site.wanted && `Demand ${number(site.wanted)}`,
      site.unmet && data.hasPlan && `Unmet ${number(site.unmet)}`,
      site.received && `Receives ${number(site.received)}`,
      site.sent && `Sends ${number(site.sent)}`,
      ...(site.role === "hub" && !isClosed(site) ? hubDetails(site) : []),
      site.fixedCost && `Fixed cost ${number(site.fixedCost)}`,
    ].filter(Boolean).join("<br>");
  }

  const laneDetails = ({ start, end, quantity, cost }) =>
    `<b>${safe(start.name)} \u2192 ${safe(end.name)}</b><br>Quantity ${number(quantity)}<br>` +
    `Transport ${number(cost)}, or ${number(cost / quantity)} a unit`;

  const lines = (x, y, line, more) => ({ x, y, mode: "lines", hoverinfo: "skip", line, ...more });

  const scenery = Object.entries(data.outlines).map(([kind, [x, y]]) => {
    const { land, sea, coast, border } = data.colours;
    if (kind === "borders") return lines(x, y, { color: border, width: 0.8 });
    return lines(x, y, { color: coast, width: 0.8 }, { fill: "toself", fillcolor: kind === "land" ? land : sea });
  });

  // A trace has one width, so lanes are drawn in classes. Unseen points along them carry their details.
  function laneTraces(lanes) {
    const widest = 9 * Math.max(Math.min(1, Math.sqrt((2 * CROWD) / lanes.length)), 0.45) * (map.clientWidth < 600 ? 0.6 : 1);
    const step = (lane) => Math.round((WIDTHS * lane.quantity) / lanes[0].quantity);
    const traces = Object.entries(data.laneStyles).flatMap(([kind, { colour }]) =>
      [...grouped(lanes.filter((lane) => lane.kind === kind), step)].map(([width, members]) => {
        const path = (axis) => members.flatMap(({ start, end }) => [start[axis], end[axis], null]);
        const line = { color: colour, width: 0.7 + ((widest - 0.7) * width) / WIDTHS };
        return lines(path("x"), path("y"), line, { opacity: 0.65, name: "lanes" });
      }));
    const stops = lanes.length > 400 ? [0.5] : [0.5, 0.2, 0.35, 0.65, 0.8];
    const apart = lanes.filter(({ start, end }) => start.x !== end.x || start.y !== end.y);
    const along = (axis) => apart.flatMap(({ start, end }) => stops.map((t) => start[axis] + t * (end[axis] - start[axis])));
    const hovertext = apart.map(laneDetails).flatMap((text) => stops.map(() => text));
    return [...traces, { x: along("x"), y: along("y"), mode: "markers", marker: { size: 2, opacity: 0 }, hovertext, hoverinfo: "text" }];
  }

  // Sites at one place hide each other, so each tells of all.
  function siteTraces(sites) {
    const place = (site) => `${site.x} ${site.y}`;
    const places = grouped(sites, place), roles = grouped(sites, (site) => site.role);
    return Object.entries(data.siteStyles).flatMap(([kind, style]) => {
      const members = sites.filter((site) => site.kind === kind);
      if (!members.length) return [];
      const peers = roles.get(members[0].role), most = largest(peers.map((site) => site.volume));
      const crowding = Math.min(1, Math.sqrt(CROWD / peers.length)) * (map.clientWidth < 600 ? 0.6 : 1);
      const size = members.map((site) => 1.4 * Math.sqrt(style.area * crowding * (0.25 + 0.75 * (most ? site.volume / most : 0.5))));
      return {
        name: kind, x: members.map((site) => site.x), y: members.map((site) => site.y), mode: "markers", hoverinfo: "text",
        marker: { symbol: style.marker, color: style.colour, size, opacity: 1, line: { color: "white", width: 0.7 * crowding } },
        hovertext: members.map((site) => places.get(place(site)).slice(0, MOST_TOGETHER).map(siteDetails).join("<br><br>")),
      };
    });
  }

  // The most important names in view that cover no other name, plant or open hub. Zooming in makes room for more.
  function names(sites) {
    const { xaxis, yaxis } = map.layout, width = map.clientWidth, height = map.clientHeight;
    const share = (value, [low, high]) => (value - low) / (high - low);
    const inView = sites
      .map((site) => ({ site, x: width * share(site.x, xaxis.range), y: height * share(site.y, yaxis.range) }))
      .filter(({ x, y }) => x > 0 && x < width && y > 8 && y < height - 8);
    const major = inView.filter(({ site }) => site.role !== "customer" && !isClosed(site));
    const taken = major.map(({ x, y }) => [x - 5, x + 5, y]), notes = [], named = new Set();
    for (const { site, x, y } of inView.length > 10 * MOST_NAMES ? major : inView) {
      const text = short(site.name), length = [...text].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 12 : 6.5), 4);
      const isFree = ([left, at]) => left > 0 && left + length < width &&
        taken.every(([from, to, level]) => left > to || left + length < from || Math.abs(level - at) > 13);
      const aboveOrBelow = site.role === "plant" ? [[x - length / 2, y - 14], [x - length / 2, y + 14]] : [];
      const spot = [[x + 8, y], [x - 8 - length, y], ...aboveOrBelow].find(isFree), key = `${site.name} ${site.x} ${site.y}`;
      if (!spot || named.has(key) || notes.length >= MOST_NAMES) continue;
      named.add(key);
      const [left, level] = spot, side = level === y ? Math.sign(left - x) : 0;
      taken.push([left, left + length, level]);
      const isMinor = site.role === "customer" || isClosed(site);
      notes.push({
        x: site.x, y: site.y, text: safe(text), showarrow: false, borderpad: 0,
        xanchor: ["right", "center", "left"][side + 1], xshift: 8 * side, yshift: level - y,
        font: { size: isMinor ? 10 : 12, color: isMinor ? "#555" : "#111" },
      });
    }
    return notes;
  }

  function describe({ sites, lanes }) {
    const entries = (styles, items) => Object.entries(styles).filter(([kind]) => items.some((item) => item.kind === kind));
    element("map-legend").replaceChildren(
      ...[...entries(data.siteStyles, sites), ...entries(data.laneStyles, lanes)].map(([, { words, colour, sign }]) => {
        const entry = document.createElement("span"), mark = document.createElement("b");
        mark.textContent = sign ?? "\u25ac";
        mark.style.color = colour;
        entry.append(mark, words);
        return entry;
      }));
    const cut = lanes.length > data.mostLanes ? `, the largest ${number(data.mostLanes)} drawn` : "";
    element("map-status").textContent = [
      data.hasPlan && `Lanes in use: ${number(lanes.length)}${cut}.`,
      lanes.length && `The widest carries ${number(lanes[0].quantity)}.`,
      data.credit && `${data.credit}.`,
    ].filter(Boolean).join(" ");
  }

  // The whole network, in a frame of about its own shape.
  function frame() {
    const [x, y] = ["x", "y"].map((axis) => {
      const values = data.sites.map((site) => site[axis]).sort((one, other) => one - other);
      const margin = 0.08 * (values.at(-1) - values[0]) || 0.5;
      return [values[0] - margin, values.at(-1) + margin];
    });
    const height = (map.clientWidth * data.stretch * (y[1] - y[0])) / (x[1] - x[0]);
    return {
      height: Math.round(Math.min(Math.max(height, 340), 680)), margin: { l: 0, r: 0, t: 0, b: 0 },
      xaxis: { visible: false, range: x }, yaxis: { visible: false, range: y, scaleanchor: "x", scaleratio: data.stretch },
      plot_bgcolor: data.credit ? data.colours.sea : "white", showlegend: false, dragmode: "pan", hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: "#777", font: { color: "#222" }, align: "left" },
      font: { family: "system-ui, sans-serif" },
    };
  }

  const config = { responsive: true, displaylogo: false, displayModeBar: true, doubleClick: "reset", showTips: false,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "zoom2d", "pan2d", "resetScale2d"]] };
  let current;
  const rename = () => Plotly.relayout(map, { annotations: names(current.sites) });

  async function draw() {
    current = view();
    const traces = [...scenery, ...laneTraces(current.lanes.slice(0, data.mostLanes)), ...siteTraces(current.sites)];
    await Plotly.react(map, traces, map.layout ?? frame(), config);
    await rename();
    describe(current);
  }

  element("live-map").hidden = false;
  draw().then(() => {
    map.on("plotly_relayout", (change) => "annotations" in change || rename());
    element("live-map").addEventListener("change", draw);
  }, (error) => {
    element("live-map").hidden = true; // the figure takes its place again
    throw error;
  });
})();
