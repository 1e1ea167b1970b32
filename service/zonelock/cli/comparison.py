"""A room as it is beside a preview of it, and whether to ask before the change plays."""

from zonelock.cli.wording import State, apart, plain, stereo_sentence, table, value_text
from zonelock.control import gain_rule


def compare(now: State, new: State) -> str:
    before, after = apart(now["named_settings"]), apart(new["named_settings"])
    rows = [("", "now", "new")]
    for name in before | after:
        is_curve = name.endswith("target_curve")
        values = [named.get(name, "none" if is_curve else "automatic") for named in (before, after)]
        was, will_be = map(value_text, values)
        # Two long curves can have the same summary.
        if was != will_be or (is_curve and values[0] != values[1]):
            rows.append((name, was, will_be))
    # What faults would cost with other filters is not known, unless those allow for just them.
    is_mended = now["measured_gains"] == new["settings"]["speaker_gains"]
    old, fresh = _figures(now, now["fault_cost_db"] if is_mended else None), _figures(new, None)
    rows += [(label, old.get(label, "-"), fresh.get(label, "-")) for label in fresh | old]
    if (cost := now.get("drift_cost_db")) and new["settings"]["follow_gains"]:
        rows.append(("contrast lost to drift", f"{cost:.1f} dB", "none"))
    warnings = [f"warning: {plain(warning)}" for warning in new["warnings"]]
    if new["assessing"]:
        warnings.append("The prediction for listeners is not ready yet. Run the preview again.")
    costs = (new["listeners"] or {}).get("stereo_cost_db", {})
    stereo = [plain(stereo_sentence(zone, cost)) for zone, cost in costs.items()]
    return "\n".join([table(rows), *stereo, *warnings])


def gain_risk(now: State, new: State) -> str | None:
    """Why the change could harm loudspeakers, if it could."""
    return gain_rule.gain_risk(now["peak_gain_db"], new["peak_gain_db"])


def _figures(state: State, fault_cost_db: float | None) -> dict[str, str]:
    figures = {}
    if listeners := state["listeners"]:
        cost = max(fault_cost_db or 0, 0)
        with_faults = ", with the faults" if cost else ""
        figures["contrast for listeners"] = f"{listeners['contrast_db'] - cost:.1f} dB{with_faults}"
        if listeners.get("clarity_db") is not None:
            figures["clarity (C50)"] = f"{listeners['clarity_db']:.1f} dB"
            figures["smear"] = f"{listeners['smear_db']:+.1f} dB"
        figures["level"] = f"{listeners['level_db']:+.1f} dB"
        figures["delay"] = f"{listeners['delay_ms']:.1f} ms"
    else:
        delay = 1000 * (state["settings"]["modelling_delay"] or 0) / state["sample_rate"]
        figures["delay"] = f"{delay:.1f} ms"
        if state["contrast_db"] is not None:
            figures["contrast at the points"] = f"{state['contrast_db']:.1f} dB"
    if state["peak_gain_db"] is not None:
        figures["peak gain"] = f"{state['peak_gain_db']:.1f} dB"
    # The figures above are the first programme's.
    for index, heard in enumerate(state["hearing"] if len(state["hearing"]) > 1 else ()):
        worst = max(level for zone, level in heard["level_db"].items() if zone != heard["zone"])
        figures[f"worst leak of programme {index}"] = f"{worst:+.1f} dB"
    return figures
