// What lies under a pointer. Distances are in pixels.

const REACH = { mouse: { site: 10, lane: 6 }, finger: { site: 22, lane: 14 } };
const HEAD_START = { hub: 5, plant: 4, customer: 0 }; // larger marks count as nearer

const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);

function distanceToSegment(point, start, end) {
  const dx = end.x - start.x, dy = end.y - start.y;
  const along = clamp(((point.x - start.x) * dx + (point.y - start.y) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return distance(point, { x: start.x + along * dx, y: start.y + along * dy });
}

// Returns everything in reach, the nearest first. Sites come before lanes, since every lane ends under a site.
function itemsAt(point, view, camera, reach) {
  const nearest = (items, most, away, headStart = () => 0) => items
    .map((item) => ({ item, away: away(item) }))
    .filter(({ away }) => away <= most)
    .sort((one, other) => one.away - headStart(one.item) - (other.away - headStart(other.item)))
    .map(({ item }) => item);
  const toSite = (site) => distance(point, camera.pixel(site));
  const toLane = ({ start, end }) => distanceToSegment(point, camera.pixel(start), camera.pixel(end));
  return [
    ...nearest(view.sites, reach.site, toSite, (site) => HEAD_START[site.role]),
    ...nearest(view.drawnLanes, reach.lane, toLane),
  ];
}
