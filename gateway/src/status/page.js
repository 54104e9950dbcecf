// Draws status.json once a second. Text reaches the page only through textContent.

const POLL_MS = 1000;
const PATIENCE_MS = 4000;
const WINDOW_S = 120;
const DIRECTIONS = { sent: "send", received: "receive" };
const FLAGS = { parity_error: "Parity error", framing_error: "Framing error", overrun: "Overrun" };

const byId = (id) => document.getElementById(id);
const field = (root, name) => root.querySelector(`[data-field="${name}"]`);
const count = (number) => number.toLocaleString("en");
const hex = (number) => number.toString(16).toUpperCase().padStart(8, "0");
const words = (key) => key.replaceAll("_", " ").replace("fifo", "FIFO").replace("modbus", "Modbus");
const round = (number) => Number(number.toPrecision(3));

function bytes(number) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, round(number))) / 3));
  return `${round(number / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

function time(seconds) {
  if (seconds < 1e-3) return `${round(seconds * 1e6)} µs`;
  return seconds < 1 ? `${round(seconds * 1e3)} ms` : `${round(seconds)} s`;
}

function age(seconds) {
  const [days, hours, minutes] = [86400, 3600, 60].map((unit) => Math.floor(seconds / unit));
  if (days) return `${days} d ${hours % 24} h`;
  if (hours) return `${hours} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${Math.floor(seconds)} s`;
}

// Leaves unchanged text alone, so that it can be selected.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function badge(element, tone, text) {
  element.className = `badge ${tone}`;
  write(element, text);
}

function notice(element, text) {
  element.hidden = !text;
  write(element, text ?? "");
}

// Gives `parent` one child for each item, and keeps those that it has.
function list(parent, items, make, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, n) => update(parent.children[n] ?? parent.appendChild(make()), item, n));
}

const copyOf = (id) => () => byId(id).content.firstElementChild.cloneNode(true);

function shape(parent, name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function rule(svg, left, right, y, label) {
  shape(svg, "line", { x1: left, x2: right, y1: y, y2: y });
  if (label) shape(svg, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, label);
}

// `samples` are { at, sent, received }, oldest first.
function plot(svg, samples, now, withAxes) {
  svg.replaceChildren();
  const [left, right] = [withAxes ? 62 : 0, svg.clientWidth];
  const [top, bottom] = [withAxes ? 8 : 2, svg.clientHeight - (withAxes ? 20 : 2)];
  const peak = Math.max(10, ...samples.flatMap((sample) => [sample.sent, sample.received]));
  const decade = 10 ** Math.floor(Math.log10(peak));
  const scale = decade * [1, 2, 3, 4, 6, 8, 10].find((step) => step * decade >= peak);
  const elapsed = now - (samples[0]?.at ?? now);
  const span = [30, 60].find((seconds) => seconds >= elapsed) ?? WINDOW_S;
  const x = (at) => right - ((now - at) / span) * (right - left);
  const y = (rate) => bottom - (rate / scale) * (bottom - top);
  for (const rate of withAxes ? [0, scale / 2, scale] : [0]) {
    rule(svg, left, right, y(rate), withAxes && `${bytes(rate)}/s`);
  }
  for (const [ago, anchor] of withAxes ? [[span, "start"], [span / 2, "middle"], [0, "end"]] : []) {
    const place = { x: x(now - ago), y: bottom + 16, "text-anchor": anchor };
    shape(svg, "text", place, ago ? `${ago} s ago` : "now");
  }
  for (const direction of Object.keys(DIRECTIONS)) {
    const points = samples.map((sample, n) => `${n ? "L" : "M"}${x(sample.at)} ${y(sample[direction])}`);
    shape(svg, "path", { class: direction, d: points.join("") });
  }
}

// The scale is logarithmic, because the rare long cycles are the ones that matter.
function histogram(svg, { buckets }, cycle) {
  svg.replaceChildren();
  const first = Math.max(0, buckets.findIndex((bucket) => bucket.count) - 1);
  const last = Math.max(first + 7, buckets.findLastIndex((bucket) => bucket.count) + 1);
  const shown = buckets.slice(first, last + 1);
  const [left, right, top, bottom] = [42, svg.clientWidth - 22, 8, svg.clientHeight - 20];
  const decades = Math.ceil(Math.log10(Math.max(10, ...shown.map((bucket) => bucket.count))));
  const y = (number) => bottom - ((Math.log10(number) + 0.4) / (decades + 0.4)) * (bottom - top);
  for (let power = decades; power >= 0; power -= Math.ceil(decades / 5)) {
    rule(svg, left, right, y(10 ** power), (10 ** power).toLocaleString("en", { notation: "compact" }));
  }
  const width = (right - left) / shown.length;
  shown.forEach((bucket, n) => {
    const from = buckets[first + n - 1]?.up_to_seconds ?? 0;
    const to = bucket.up_to_seconds === null ? "∞" : time(bucket.up_to_seconds);
    if (bucket.count) {
      const place = { x: left + n * width + 1, width: Math.max(1, width - 2), y: y(bucket.count) };
      const bar = shape(svg, "rect", { ...place, height: bottom - place.y, class: from >= 2 * cycle ? "warn" : "" });
      shape(bar, "title", {}, `${time(from)} to ${to}: ${count(bucket.count)}`);
    }
    if (n % Math.ceil(52 / width) === 0) {
      shape(svg, "text", { x: left + (n + 1) * width, y: bottom + 16, "text-anchor": "middle" }, to);
    }
  });
}

function showCounters(parent, counters, legend) {
  const make = () => {
    const row = document.createElement("div");
    row.append(document.createElement("dt"), document.createElement("dd"));
    return row;
  };
  list(parent, Object.entries(counters), make, (row, [key, value]) => {
    row.title = legend[key].help;
    row.className = value && legend[key].trouble ? "warn" : "";
    write(row.firstChild, words(key));
    write(row.lastChild, count(value));
  });
}

function showDevice(card, device) {
  write(field(card, "position"), `Position ${device.position}`);
  write(field(card, "name"), device.name || "Unnamed device");
  const identity = [`${hex(device.vendor)}:${hex(device.product)}`, device.alias && `alias ${device.alias}`, device.error];
  write(field(card, "identity"), identity.filter(Boolean).join(" · "));
  const tone = !device.present || device.error ? "bad" : device.state === "Op" ? "good" : "";
  badge(field(card, "state"), tone, device.present ? device.state : "Missing");
}

function clientText({ connected, clients, endpoint }) {
  const each = clients.map((client) => `${client.peer ?? "pty open"} for ${age(client.seconds)}`);
  if (each.length > 3) each.splice(3, Infinity, `${each.length - 3} more`);
  return each.join(", ") || (connected ? endpoint : "none");
}

function showPort(card, port, samples, now, legend) {
  const put = (name, text) => write(field(card, name), text);
  const { mode, baud, frame, termination } = port.settings;
  const place = [port.position !== null && `position ${port.position}`, port.alias && `alias ${port.alias}`];
  put("name", port.name);
  badge(field(card, "state"), port.online ? "good" : "bad", port.online ? "Online" : "Waiting");
  put("channel", `${port.channel} at ${place.filter(Boolean).join(", ")}`);
  put("line", `${mode.replace("rs", "RS-")}, ${baud} baud, ${frame}${termination ? ", terminated" : ""}`);
  put("endpoint", `${port.endpoint} (${port.protocol})`);
  put("client", clientText(port));
  for (const [direction, fifo] of Object.entries(DIRECTIONS)) {
    const [fill, size] = ["fifo_bytes", "fifo_size_bytes"].map((key) => port.counters[`${fifo}_${key}`]);
    put(`${direction}-rate`, samples.length ? `${bytes(Math.round(samples.at(-1)[direction]))}/s` : "–");
    put(`${direction}-total`, bytes(port.counters[`${direction}_bytes`]));
    put(`${direction}-fifo`, `${fill} / ${size}`);
    field(card, `${direction}-fill`).value = fill / size || 0;
  }
  plot(field(card, "plot"), samples, now, false);
  notice(field(card, "problem"), port.waiting);

  const troubles = Object.entries(port.counters).filter(([key, value]) => value && legend[key].trouble);
  const chips = troubles.map(([key, value]) => ["warn", `${words(key)}: ${count(value)}`, legend[key].help]);
  for (const [code, value] of Object.entries(port.modbus_exceptions ?? {})) {
    chips.push(["warn", `exception ${code}: ${count(value)}`, "Modbus exceptions given to clients"]);
  }
  if (!chips.length) chips.push(["good", "No errors", ""]);
  list(field(card, "errors"), chips, () => document.createElement("span"), (chip, [tone, text, help]) => {
    badge(chip, tone, text);
    chip.title = help;
  });
  const latched = port.latched.map((flag) => FLAGS[flag] ?? flag).join(", ");
  notice(field(card, "latched"), latched && `Latched: ${latched}. Further ones cannot be seen until the channel's next init.`);
  showCounters(field(card, "counters"), port.counters, legend);
}

// Each port's rates, and last their sum.
let history = [];

function record(before, status) {
  if (!before) {
    history = Array.from({ length: status.ports.length + 1 }, () => []);
    return;
  }
  const at = status.uptime_seconds;
  const rate = (n, key) => (status.ports[n].counters[key] - before.ports[n].counters[key]) / (at - before.uptime_seconds);
  const rates = status.ports.map((_, n) => ({ at, sent: rate(n, "sent_bytes"), received: rate(n, "received_bytes") }));
  const sum = (direction) => rates.reduce((total, sample) => total + sample[direction], 0);
  rates.push({ at, sent: sum("sent"), received: sum("received") });
  history = rates.map((sample, n) => [...history[n].filter((old) => at - old.at <= WINDOW_S), sample]);
}

function show(status, legend) {
  const { bus, ports, uptime_seconds: now } = status;
  const online = ports.filter((port) => port.online).length;
  const health = `${online} of ${ports.length} ${ports.length === 1 ? "port" : "ports"} online`;
  if (status.stopping) badge(byId("health"), "warn", "Stopping");
  else badge(byId("health"), online === ports.length ? "good" : "bad", health);
  document.title = `${status.interface}: ${health}`;
  write(byId("summary"), `${status.interface} · cycle ${time(bus.cycle_seconds)} · up ${age(now)} · version ${status.version}`);
  list(byId("devices"), status.devices, copyOf("device"), showDevice);
  byId("no-devices").hidden = status.devices.length > 0;
  // The cards first, since their number decides how wide each plot is.
  list(byId("ports"), ports, copyOf("port"), () => {});
  ports.forEach((port, n) => showPort(byId("ports").children[n], port, history[n], now, legend.port));
  plot(byId("throughput"), history.at(-1), now, true);
  const times = bus.cycle_times;
  histogram(byId("histogram"), times, bus.cycle_seconds);
  write(byId("cycle-summary"), times.count ? `mean ${time(times.sum_seconds / times.count)}, longest ${time(times.max_seconds)}` : "none yet");
  showCounters(byId("wire"), bus.counters, legend.bus);
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

let before, legend, heard;
for (;;) {
  try {
    const status = await get("status.json");
    // After a restart, the counters begin again and the ports may be others.
    if (before?.started !== status.started) [before, legend] = [undefined, await get("legend.json")];
    record(before, status);
    show(status, legend);
    [before, heard] = [status, new Date()];
    notice(byId("unreachable"), "");
  } catch (error) {
    console.warn(error);
    const since = heard ? ` These figures are from ${heard.toLocaleString()}.` : "";
    notice(byId("unreachable"), `The gateway cannot be reached.${since} Trying again.`);
    badge(byId("health"), "bad", "Unreachable");
    document.title = "Gateway unreachable";
  }
  document.body.classList.toggle("stale", !byId("unreachable").hidden);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
