// Polls the service, and wires up the forms.

import { Refusal, download, getJson, request, roomPath, token } from "./api.js";
import { $, element, onSubmit, setChildren } from "./dom.js";
import { RoomView } from "./room.js";
import { SettingsForm } from "./settings.js";

const POLL_MILLISECONDS = 1000;

const view = new RoomView();
let settings = null;
let needsToken = false;
let rooms = [];
let current = null;
let queue = Promise.resolve();

const hashFor = (name) => `#${encodeURIComponent(name)}`;

function showLogin(isShown) {
  if (isShown && $("login").hidden) {
    for (const id of ["room", "empty", "add", "rooms"]) $(id).hidden = true;
    $("login").hidden = false;
    $("login").elements.token.focus();
  }
  $("login").hidden = !isShown;
}

function showRooms() {
  const link = (name) => element("a", { href: hashFor(name) }, name);
  setChildren($("rooms"), rooms.map((room) => room.name), link);
  rooms.forEach((room, index) => ($("rooms").children[index].ariaCurrent = room === current ? "page" : null));
  if (!current && $("empty").hidden) $("add").open = true;
  $("rooms").hidden = $("add").hidden = false;
  $("empty").hidden = Boolean(current);
  $("room").hidden = !current;
}

async function load() {
  if (!settings) {
    needsToken = (await getJson("healthz")).needs_token;
    const description = await getJson("openapi.json");
    settings = new SettingsForm($("settings"), description.components.schemas.Settings.properties);
  }
  showLogin(needsToken && !token.get());
  if (!$("login").hidden) return;
  rooms = await getJson("v1/rooms");
  current = rooms.find((room) => hashFor(room.name) === location.hash) ?? rooms[0];
  showRooms();
  if (current?.settings) settings.show(current.name, current.settings);
  if (current) await view.show(current);
}

// One at a time, so that an old answer never overwrites a newer one.
function refresh() {
  queue = queue.then(load).then(
    () => ($("offline").hidden = true),
    (error) => {
      const isRefusal = error instanceof Refusal && error.status < 500;
      $("offline").hidden = isRefusal;
      if (error.status === 401) {
        token.forget();
        needsToken = true;
        showLogin(true);
      } else if (!(error instanceof Refusal)) console.error(error);
    },
  );
  return queue;
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MILLISECONDS);
}

onSubmit($("login"), "Checking…", async () => {
  token.set($("login").elements.token.value.trim());
  await refresh();
  if (!token.get()) throw new Error("That is not this service's token.");
  $("login").reset();
});

onSubmit($("settings"), "Designing…", async () => {
  await request(roomPath(current.name), { method: "PATCH", body: JSON.stringify(settings.changes()) });
  settings.forgetEdits();
  await refresh();
  return "Applied.";
});

onSubmit($("download"), "Preparing…", (event) => download(`${roomPath(current.name)}/${event.submitter.value}`));

onSubmit($("upload"), "Uploading and designing…", async () => {
  const { room, file, temperature, layout } = $("upload").elements;
  const name = room.value.trim();
  const exists = rooms.some((other) => other.name === name);
  if (exists && !confirm(`Replace ${name}, with its settings and history?`)) return "";
  const body = new FormData();
  body.set("layout", withTemperature(layout.value, temperature.value.trim()));
  body.set("file", file.files[0]);
  await request(roomPath(name), { method: "PUT", body });
  $("upload").reset();
  location.hash = hashFor(name);
  await refresh();
  return `Uploaded ${name}.`;
});

function withTemperature(layout, temperature) {
  if (!temperature) return layout;
  try {
    return JSON.stringify({ ...JSON.parse(layout.trim() || "{}"), temperature });
  } catch (error) {
    throw new Error(`The layout is not valid JSON: ${error.message}`);
  }
}

addEventListener("hashchange", refresh);
poll();
