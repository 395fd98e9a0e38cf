// Turns the mouse, fingers and keys into the few things that a reader can ask of the map:
//   move(from, to, factor) while a gesture lasts, and rest() at its end; zoom(factor, at); reset();
//   point(at), with null when the mouse has left; pick(at, reach).

const SLIP = { mouse: 4, finger: 10 }; // pixels that a click or a tap may move
const ZOOM_STEP = 2, KEY_STEP = 60, WHEEL_REST = 150; // a factor, pixels and milliseconds
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function pixelOf(event, frame) {
  const box = frame.getBoundingClientRect();
  return { x: event.clientX - box.left, y: event.clientY - box.top };
}

function listenToPointers(frame, actions) {
  const held = new Map(); // where each pointer that is down was last
  let isDragging = false;
  const device = (event) => (event.pointerType === "mouse" ? "mouse" : "finger");

  // The middle of one or two pointers, and how far apart they are.
  function grip() {
    const [one, other = one] = held.values();
    return { x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, spread: distance(one, other) };
  }

  function release(event) {
    if (!held.delete(event.pointerId) || held.size) return;
    if (isDragging) actions.rest();
    else if (event.type === "pointerup") actions.pick(pixelOf(event, frame), REACH[device(event)]);
    isDragging = false;
  }

  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    frame.setPointerCapture(event.pointerId);
    held.set(event.pointerId, pixelOf(event, frame));
    isDragging = held.size > 1;
    actions.point(null);
  });
  frame.addEventListener("pointermove", (event) => {
    const at = pixelOf(event, frame), last = held.get(event.pointerId);
    if (!last) {
      if (device(event) === "mouse") actions.point(at);
      return;
    }
    if (!isDragging) {
      if (distance(at, last) <= SLIP[device(event)]) return;
      const isUpOrDown = Math.abs(at.y - last.y) > Math.abs(at.x - last.x);
      if (device(event) === "finger" && isUpOrDown && !frame.classList.contains("moved")) return; // the page scrolls
      isDragging = true;
    }
    const before = grip();
    held.set(event.pointerId, at);
    const after = grip();
    actions.move(before, after, before.spread && after.spread ? after.spread / before.spread : 1);
  });
  frame.addEventListener("pointerup", release);
  frame.addEventListener("pointercancel", release);
  frame.addEventListener("pointerleave", () => actions.point(null));
  frame.addEventListener("dblclick", (event) => actions.zoom(ZOOM_STEP, pixelOf(event, frame)));
  // The browser must make nothing of a touch that the map has taken: no scroll, and no click after a tap, which could
  // land on a button of the details that the tap has just opened. Two fingers always belong to the map.
  const keep = (event) => event.cancelable && event.preventDefault();
  frame.addEventListener("touchmove", (event) => isDragging && keep(event), { passive: false });
  frame.addEventListener("touchend", keep);
}

// The wheel alone scrolls the page. A pinch on a touchpad arrives as the wheel with Ctrl.
function listenToWheel(frame, actions) {
  let timer;
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const at = pixelOf(event, frame);
    actions.move(at, at, Math.exp(-clamp(event.deltaY, -30, 30) / 100));
    clearTimeout(timer);
    timer = setTimeout(actions.rest, WHEEL_REST);
  }, { passive: false });
}

function listenToKeys(frame, actions) {
  frame.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) {
      const [x, y] = ARROWS[event.key];
      actions.move({ x: 0, y: 0 }, { x: KEY_STEP * x, y: KEY_STEP * y });
      actions.rest();
    } else if (event.key === "+" || event.key === "=") actions.zoom(ZOOM_STEP);
    else if (event.key === "-") actions.zoom(1 / ZOOM_STEP);
    else if (event.key === "0") actions.reset();
    else return;
    event.preventDefault();
  });
}
