// Holds what the reader has chosen, and keeps the page in step with it. Everything shown is derived from that state.

const element = (name) => document.getElementById(`map-${name}`);
const data = JSON.parse(element("data").textContent);
const live = document.getElementById("live-map"), frame = document.getElementById("map");
const menus = [...live.querySelectorAll("select.filter")];
const camera = new Camera(data);

let view; // the figures under the filters
let drawn; // the camera's view when the plot was last drawn
let picked = []; // the keys of the sites and lanes that the box of details steps through
let position = 0; // which of them it shows

const pickedItem = () => view.byKey.get(picked[position]);

function chosen(axis) {
  const value = element(axis)?.value;
  return value ? Number(value) : null;
}

// A browser restores a form at a moment of its own, and without an event. So the menus opt out of that, and the
// page keeps them in its entry of the history.
function remember() {
  try {
    history.replaceState({ menus: menus.map((menu) => menu.value), view: camera.chosen }, "");
  } catch (error) {
    if (error.name !== "SecurityError") throw error; // a mail program's preview may have no history
  }
}

function recall() {
  menus.forEach((menu, at) => {
    menu.value = history.state?.menus?.[at] ?? "";
    if (menu.selectedIndex < 0) menu.value = "";
  });
  camera.chosen = history.state?.view ?? null;
}

function writeDetails(box, item, remark) {
  const line = (text, className) => Object.assign(document.createElement("div"), { textContent: text, className });
  const [title, ...rest] = detailLines(data, item, view.filter);
  const scope = menus.filter((menu) => menu.value).map((menu) => menu.selectedOptions[0].text).join(", ");
  const asides = [scope && `Filter: ${scope}`, remark].filter(Boolean).map((text) => line(text, "aside"));
  box.replaceChildren(line(title, "title"), ...rest.map((text) => line(text, "")), ...asides);
}

function showPicked() {
  const item = pickedItem(), box = element("details");
  if (!item && box.contains(document.activeElement)) frame.focus({ preventScroll: true });
  box.hidden = !item;
  if (item) writeDetails(element("lines"), item);
  element("steps").hidden = picked.length < 2;
  element("count").textContent = `${position + 1} of ${picked.length}`;
  element("site").value = picked[0] ?? "";
  if (element("site").selectedIndex < 0) element("site").value = "";
  drawHighlight(element("highlight"), item, camera);
}

function pick(items, at) {
  picked = items.map((item) => item.key);
  position = 0;
  showPicked();
  if (!items.length) return;
  element("details").classList.toggle("right", at.x < camera.centre.x); // away from what it tells of
  element("details").scrollIntoView({ block: "nearest" });
}

function step(by) {
  position = (position + by + picked.length) % picked.length;
  showPicked();
}

// Picks the site of the menu and then its lanes, and brings it into the frame.
function pickFromMenu() {
  const site = view.byKey.get(element("site").value);
  if (!site) return pick([]);
  if (!camera.shows(camera.pixel(site))) {
    camera.move(camera.pixel(site), camera.centre);
    redraw();
  }
  pick([site, ...view.lanes.filter((lane) => lane.start === site || lane.end === site)], camera.pixel(site));
}

function point(at) {
  const [item, ...others] = at ? itemsAt(at, view, camera, REACH.mouse) : [], tip = element("tip");
  tip.hidden = !item;
  drawHighlight(element("highlight"), item ?? pickedItem(), camera);
  if (!item) return;
  writeDetails(tip, item, others.length && `Click for ${number(others.length)} more here`);
  const beside = (at, size, room) => `${Math.max(at + 14 + size <= room ? at + 14 : at - 14 - size, 0)}px`;
  tip.style.left = beside(at.x, tip.offsetWidth, camera.width);
  tip.style.top = beside(at.y, tip.offsetHeight, camera.height);
}

function redraw() {
  camera.resize(frame.clientWidth || camera.width, innerHeight);
  frame.style.height = `${camera.height}px`;
  frame.classList.toggle("moved", camera.chosen !== null);
  drawn = camera.view;
  element("plot").style.transform = "";
  point(null);
  remember();
  return drawPlot(element("plot"), data, view, camera);
}

// While a gesture lasts the picture is only shifted and scaled, which is quick at any size of network.
function move(from, to, factor) {
  camera.move(from, to, factor);
  const corner = camera.pixel(camera.place({ x: 0, y: 0 }, drawn));
  element("plot").style.transform = `translate(${corner.x}px, ${corner.y}px) scale(${camera.view.scale / drawn.scale})`;
  point(null);
}

function zoom(factor, at = camera.centre) {
  camera.move(at, at, factor);
  redraw();
}

function reset() {
  camera.chosen = null;
  redraw();
}

function listSites() {
  const groups = [...grouped(view.sites, (site) => site.role)].map(([role, sites]) => {
    const group = Object.assign(document.createElement("optgroup"), { label: `${role}s` });
    sites.sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
    for (const site of sites) group.append(new Option(site.name, site.key));
    return group;
  });
  element("site").replaceChildren(new Option("None", ""), ...groups);
}

// The box of details stays on its site or lane, with the new figures. It closes if the filters leave that out.
async function applyFilters() {
  const plan = element("case")?.value ? { ...data, ...data.today } : data;
  view = figures(plan, { product: chosen("product"), period: chosen("period") });
  const shown = picked[position];
  picked = view.byKey.has(shown) ? picked.filter((key) => view.byKey.has(key)) : [];
  position = Math.max(picked.indexOf(shown), 0);
  listSites();
  await redraw();
  showPicked();
  drawLegend(element("legend"), data, view);
  element("status").textContent = statusWords(data, view);
}

function listen() {
  const pickAt = (at, reach) => pick(itemsAt(at, view, camera, reach), at);
  for (const listenTo of [listenToPointers, listenToWheel, listenToKeys]) {
    listenTo(frame, { move, rest: redraw, zoom, reset, point, pick: pickAt });
  }
  const buttons = {
    in: () => zoom(ZOOM_STEP), out: () => zoom(1 / ZOOM_STEP), whole: reset,
    previous: () => step(-1), next: () => step(1), close: () => pick([]),
  };
  for (const [name, action] of Object.entries(buttons)) element(name).addEventListener("click", action);
  for (const menu of menus) menu.addEventListener("change", applyFilters);
  element("site").addEventListener("change", pickFromMenu);
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    pick([]);
    point(null);
  });
  document.addEventListener("click", (event) => live.contains(event.target) || pick([]));
  new ResizeObserver(() => {
    const hasNewWidth = frame.clientWidth && frame.clientWidth !== camera.width;
    if (hasNewWidth) requestAnimationFrame(redraw);
  }).observe(frame);
}

live.hidden = false;
recall();
applyFilters().then(listen, (error) => {
  live.hidden = true; // the still figure takes its place again
  throw error;
});
