// What the map says about a site, a lane and the whole view, as plain text.

const number = (value) => value.toLocaleString(
  "en-US", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });

// All products share a hub's capacity, so its use and its price do not follow the filter by product.
function capacityLines(data, hub, filter) {
  const periods = filter.period === null ? [...hub.used.keys()] : [filter.period];
  const peak = periods.reduce((best, period) => (use(hub, period) > use(hub, best) ? period : best));
  if (hub.capacity[peak] === null) return [];
  const capacity = number(hub.capacity[peak]), several = periods.length > 1;
  const whose = filter.product === null ? "" : ", all products together";
  if (!data.hasPlan) return [`Capacity ${capacity}${whose}`];
  const saving = -periods.reduce((total, period) => total + hub.price[period], 0);
  return [
    `Use ${Math.round(100 * use(hub, peak))}% of ${capacity}${several ? " at its peak" : ""}${whose}`,
    saving > 0 && `One more unit${several ? " in every period" : ""} saves ${number(saving)}${whose}`,
  ];
}

function siteLines(data, site, filter) {
  const isFiltered = filter.product !== null || filter.period !== null;
  return [
    `${site.name}, ${data.siteStyles[site.kind].words}`,
    site.wanted && `Demand ${number(site.wanted)}`,
    site.unmet && data.hasPlan && `Unmet ${number(site.unmet)}`,
    site.received && `Receives ${number(site.received)}`,
    site.sent && `Sends ${number(site.sent)}`,
    ...(site.role === "hub" && !isClosed(site) ? capacityLines(data, site, filter) : []),
    site.fixedCost && `Fixed cost ${number(site.fixedCost)}${isFiltered ? ", for the whole plan" : ""}`,
  ].filter(Boolean);
}

const laneLines = ({ start, end, quantity, cost }) => [
  `${start.name} \u2192 ${end.name}`,
  `Quantity ${number(quantity)}`,
  `Transport ${number(cost)}, or ${number(cost / quantity)} a unit`,
];

// The first line is the title.
const detailLines = (data, item, filter) => (item.start ? laneLines(item) : siteLines(data, item, filter));

function statusWords(data, { lanes, drawnLanes }) {
  const cut = lanes.length > drawnLanes.length ? `, the largest ${number(drawnLanes.length)} drawn` : "";
  return [
    data.hasPlan && `Lanes in use: ${number(lanes.length)}${cut}.`,
    lanes.length && `The widest carries ${number(lanes[0].quantity)}.`,
    data.credit && `${data.credit}.`,
  ].filter(Boolean).join(" ");
}
