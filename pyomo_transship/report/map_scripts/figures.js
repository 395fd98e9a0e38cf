// The plan's figures under the filters. Nothing here touches the page.
// A filter is { product, period }: each a position among the labels, or null for all.

const FULL = 1 - 1e-6;

const isClosed = (site) => site.kind.startsWith("closed");
const isFacility = (site) => site.role !== "customer";
const use = (hub, period) => (hub.capacity[period] ? hub.used[period] / hub.capacity[period] : 0);

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return groups;
}

function filteredRows(table, { product, period }) {
  return [...table.quantity.keys()].filter(
    (row) => (product === null || table.product[row] === product) && (period === null || table.period[row] === period));
}

// Returns the sites, the most important first, and the lanes, the largest first. A key outlasts a change of filter.
function figures(data, filter) {
  const sites = new Map(data.sites.map(
    (site) => [site.id, { ...site, key: `${site.id}`, sent: 0, received: 0, wanted: 0, unmet: 0 }]));
  const lanes = [];
  for (const [kind, table] of Object.entries(data.lanes)) {
    for (const [key, rows] of grouped(filteredRows(table, filter), (row) => `${table.start[row]} ${table.end[row]}`)) {
      const sum = (column) => rows.reduce((total, row) => total + table[column][row], 0);
      const start = sites.get(table.start[rows[0]]), end = sites.get(table.end[rows[0]]);
      const quantity = sum("quantity");
      lanes.push({ key, kind, start, end, quantity, cost: sum("cost") });
      start.sent += quantity;
      end.received += quantity;
    }
  }
  for (const row of filteredRows(data.demands, filter)) {
    const site = sites.get(data.demands.site[row]);
    if (!site) continue;
    site.wanted += data.demands.quantity[row];
    site.unmet += data.demands.unmet[row];
  }
  for (const site of sites.values()) {
    site.volume = { plant: site.sent, hub: site.received, customer: site.wanted }[site.role];
    if (site.role === "customer" && !site.unmet) site.kind = "customer";
    if (site.kind === "full hub" && filter.period !== null && use(site, filter.period) < FULL) site.kind = "hub";
  }
  lanes.sort((one, other) => other.quantity - one.quantity);
  const shown = [...sites.values()].filter((site) => isFacility(site) || site.wanted > 0);
  return {
    filter,
    sites: shown,
    lanes,
    drawnLanes: lanes.slice(0, data.mostLanes),
    byKey: new Map([...shown, ...lanes].map((item) => [item.key, item])),
  };
}
