// The form for a new room, a new measurement of a room, or a backup.

import { roomAddress } from "./address.js";
import { getJson, roomPath, sendForm } from "./api.js";
import { $, confirmed, onSubmit, setText, tell } from "./dom.js";
import { moment } from "./format.js";
import { withGainCheck } from "./gain-check.js";
import { offerLayout, withdrawOffer } from "./layout-offer.js";
import { differences } from "./room/vocabulary.js";
import { service } from "./service.js";

// A backup is a zip whose first member has this name, at this offset.
const BACKUP_MARK = "zonelock-backup.json";
const MARK_OFFSET = 30;

const form = $("upload");
const { room, file, layout, calibration, optimize_for: design, follow_gains: follow, keep_settings: keep } = form.elements;
let isBackup = false;
let suggestedName = "";
let addressedName;
let hasChosenToFollow = false;

const asSeen = (name) => name.normalize("NFKC").trim();

// A room whose name has outer spaces stays reachable; a new name loses them.
const chosenName = () => (service.find(room.value) ? room.value : room.value.trim());

function plan() {
  const existing = service.find(chosenName());
  const canKeep = Boolean(existing?.settings) && !isBackup;
  return { existing, canKeep, keeps: canKeep && keep.checked };
}

function nameNote(existing) {
  if (existing) return "A room with this name exists. The upload replaces it.";
  const twin = service.rooms?.find((other) => asSeen(other.name) === asSeen(room.value));
  return twin ? "Another room's name looks the same but uses different characters. The upload creates a separate room." : "The name cannot contain slashes.";
}

function draw() {
  const { existing, canKeep, keeps } = plan();
  $("upload-keep").hidden = !canKeep;
  $("upload-design").hidden = $("upload-follow").hidden = keeps || isBackup;
  if (!hasChosenToFollow) follow.checked = existing?.settings?.follow_gains ?? true;
  $("upload-temperature").hidden = $("upload-calibration").hidden = $("upload-layout").hidden = isBackup;
  setText($("upload-name-note"), nameNote(existing));
}

// `name` is that of the room to be measured again, if the address has one.
export function showUpload(name) {
  if (name !== addressedName) room.value = name ?? "";
  addressedName = name;
  draw();
}

async function examineFile() {
  const mark = file.files[0]?.slice(MARK_OFFSET, MARK_OFFSET + BACKUP_MARK.length);
  isBackup = (await mark?.text().catch(() => "")) === BACKUP_MARK || /\.zonelock$/i.test(file.value);
  draw();
}

// Spliced as text, so that the service reads the layout as typed, and names what is wrong with it.
function layoutText() {
  const text = layout.value.trim() || "{}";
  const filled = ["temperature", "sample_rate"].map((key) => [key, form.elements[key].value.trim()]).filter(([, value]) => value);
  const members = filled.map(([key, value]) => `"${key}": ${JSON.stringify(value)}`).join(", ");
  return members ? text.replace(/^\{\s*(\})?/, (_, end) => `{${members}${end ?? ", "}`) : text;
}

function formData(keeps) {
  const body = new FormData();
  if (!isBackup) body.set("layout", layoutText());
  if (!isBackup && calibration.files.length) body.set("calibration", calibration.files[0]);
  if (keeps) body.set("keep_settings", "true");
  else if (!isBackup) body.set("settings", JSON.stringify({ optimize_for: design.value, follow_gains: follow.checked || null }));
  body.set("file", file.files[0]);
  return body;
}

async function losses({ name, settings, named_settings: named }) {
  const fate = isBackup ? "The backup replaces the room's settings and history." : "The room's settings are reset, and its history is cleared.";
  if (!settings) return fate;
  const tuning = differences({}, named).map(([title, , value]) => `${title}: ${value}`);
  const entries = await getJson(`${roomPath(name)}/history`);
  const history = entries.length ? `Its history goes back to ${moment(entries[0].time)}.` : "It has no history yet.";
  return `${fate} ${tuning.length ? `Its tuning is now: ${tuning.join("; ")}.` : "It has no tuning."} ${history}`;
}

async function mayReplace(state, keeps) {
  const { name, connected } = state;
  const playing = connected ? " The new filters start playing immediately." : "";
  if (keeps && !connected) return true;
  const text = `${keeps ? "The room keeps its settings and history." : await losses(state)}${playing} Undo brings back the current filters, settings and history.`;
  return confirmed(`Replace ${name}?`, text, "Replace");
}

function showProgress(share) {
  const isSent = share >= 1;
  if (isSent) $("upload-progress").removeAttribute("value");
  else $("upload-progress").value = share;
  $("upload-progress").hidden = false;
  $("upload-stop").hidden = isSent;
  setText(form.querySelector("output"), isSent ? "Reading the file and designing filters…" : "Uploading…");
}

onSubmit(form, "", async () => {
  await examineFile();
  const [name, { existing, keeps }] = [chosenName(), plan()];
  if (existing && !(await mayReplace(existing, keeps))) return;
  const stop = new AbortController();
  $("upload-stop").onclick = () => stop.abort();
  const sendFile = (query) => {
    showProgress(0);
    return sendForm(roomPath(name) + query, formData(keeps), showProgress, { signal: stop.signal, etag: existing?.etag });
  };
  $("layout-offer").hidden = true;
  try {
    if (!(await withGainCheck(sendFile))) return "Nothing was changed.";
  } catch (error) {
    if (!error.suggestedLayout) throw error;
    offerLayout(error.suggestedLayout);
    throw new Error(error.message.replace(/ Check this layout against how you measured: .*$/s, ""));
  } finally {
    $("upload-progress").hidden = $("upload-stop").hidden = true;
  }
  const outcome = isBackup ? "Restored from the backup." : `Uploaded${keeps ? ", with the tuning and history kept" : ""}.`;
  await service.changed();
  form.reset();
  withdrawOffer();
  [isBackup, hasChosenToFollow, addressedName, suggestedName] = [false, false, undefined, ""];
  addEventListener("hashchange", () => tell($("outcome"), outcome), { once: true });
  location.hash = roomAddress(name, "live");
});

follow.addEventListener("input", () => (hasChosenToFollow = true));
form.addEventListener("input", draw);
file.addEventListener("change", () => {
  const stem = file.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  // A room that is measured again keeps its name, even if an earlier file once suggested it.
  if (!room.value || (!addressedName && room.value === suggestedName)) room.value = suggestedName = addressedName ?? stem;
  withdrawOffer();
  examineFile();
});
