// Volume and mute for each programme, and the bypass. They act at once, and make no revision.

import { roomPath, send } from "../api.js";
import { $, button, element, setChildren, setText, tell } from "../dom.js";
import { figure, programmeNames } from "../format.js";
import { service } from "../service.js";

// The slider's end, unless the volume is lower already. Below this, mute serves.
const QUIETEST_DB = -60;

const output = $("playback").querySelector("output");
// The newest wish for each control that is not yet sent, so that a dragged slider builds no queue.
const waiting = new Map();
let isSending = false;
let room = null;

export function showControls(state) {
  room = state;
  const { volume_db: volumes, muted, bypass } = state.controls;
  setChildren($("volumes"), programmeNames(state), row);
  [...$("volumes").children].forEach(({ children: [, slider, , mute] }, index) => {
    mute.ariaPressed = muted[index];
    if (isSending) return;
    // It never narrows again, which would make a dragged thumb leap.
    slider.min = Math.min(slider.min, Math.floor(volumes[index]));
    slider.value = volumes[index];
    showVolume(slider, volumes[index]);
  });
  $("bypass").ariaPressed = bypass;
  $("bypass").hidden = !state.zones.length;
}

function showVolume(slider, decibels) {
  slider.ariaValueText = figure(decibels, Number.isInteger(decibels) ? 0 : 1, "dB");
  setText(slider.nextElementSibling, slider.ariaValueText);
}

function row(name, index) {
  // Null leaves the other programmes as they are, whoever else is turning them.
  const only = (value) => room.controls.muted.map((_, other) => (other === index ? value : null));
  const slider = element("input", { id: `volume-${index}`, type: "range", min: QUIETEST_DB, max: 0 });
  slider.oninput = () => {
    showVolume(slider, slider.valueAsNumber);
    turn(slider, { volume_db: only(slider.valueAsNumber) });
  };
  const mute = button("Mute", `Mute programme ${name}`, () => turn(mute, { muted: only(!room.controls.muted[index]) }), "small toggle");
  const label = element("label", { htmlFor: slider.id }, `Volume of programme ${name}`);
  return element("div", { className: "volume" }, label, slider, element("span", { ariaHidden: true }), mute);
}

async function turn(control, changes) {
  waiting.set(control, [`${roomPath(room.name)}/controls`, changes]);
  if (isSending) return;
  isSending = true;
  tell(output, "");
  for (const [key, wish] of waiting) {
    waiting.delete(key);
    await send("PATCH", ...wish).catch((error) => tell(output, error.message, true));
    await service.refresh();
  }
  isSending = false;
}

$("bypass").onclick = () => turn($("bypass"), { bypass: !room.controls.bypass });
$("end-bypass").onclick = () => turn($("bypass"), { bypass: false });
