// Plots of the filters in force: all of a programme's, with one loudspeaker's picked out.

import { follower, roomPath } from "../api.js";
import { BY_TIME, COLOURS, DecibelChart, FAINT } from "../charts.js";
import { $, setOptions } from "../dom.js";
import { figure, programmeNames } from "../format.js";

const gainChart = new DecibelChart($("gain-chart"), { depth: 50, hasLegend: false });
const envelopeChart = new DecibelChart($("envelope-chart"), { across: BY_TIME, depth: 80, hasLegend: false });
let room = null;
let shapes = null;

const follow = follower((answer, key) => {
  shapes = { ...answer, name: JSON.parse(key)[0] };
  draw();
});

export function showShapes(state) {
  room = state;
  setOptions($("shapes-programme"), programmeNames(state));
  setOptions($("shapes-speaker"), Array.from({ length: state.speakers }, (_, index) => `${index}`));
  $("shapes-choice").hidden = state.controls.muted.length < 2;
  $("shapes").hidden = shapes?.name !== state.name;
  if (state.status === "designing" || state.filter_speed == null) return;
  const key = JSON.stringify([state.name, state.contrast_db, state.filter_speed, state.peak_gain_db, state.trims_db]);
  follow(`${roomPath(state.name)}/shapes?programme=${$("shapes-programme").value}`, key);
}

function draw() {
  $("shapes").hidden = shapes.name !== room.name;
  const picked = Math.min($("shapes-speaker").value, shapes.gain_db.length - 1);
  const lines = (curves) => [
    ...curves.map((values) => ({ values, stroke: FAINT, width: 1 })),
    { values: curves[picked], stroke: COLOURS[0] },
  ];
  gainChart.show(shapes.frequencies, lines(shapes.gain_db));
  envelopeChart.show(shapes.times_ms, lines(shapes.envelope_db));
  const peak = figure(Math.max(...shapes.gain_db[picked]), 1, "dB");
  $("gain-chart").ariaLabel = `Each filter's gain against frequency. The filter for loudspeaker ${picked} peaks at ${peak}`;
}

$("shapes-speaker").onchange = draw;
$("shapes-programme").onchange = () => showShapes(room);
