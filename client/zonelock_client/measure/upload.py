"""Sends a measurement: a new room gets the recommended settings, and an old one keeps its own."""

import contextlib
import functools
import json
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any

from zonelock_common.errors import RefusedError, ServiceError
from zonelock_common.service import Service, room_path

# The service predicts the listeners' contrast after it has answered; we wait this long for it.
_PREDICTION_SECONDS = 60.0
_POLL_SECONDS = 0.5

Say = Callable[[str], None]
Ask = Callable[[str], str]
_Send = Callable[..., Any]


def upload_measurement(
    service: Service, room: str, path: Path, say: Say, ask: Ask | None = None
) -> None:
    """With `ask`, filters that are much louder than the room's present ones need a yes."""
    send = functools.partial(_send, service, room, path, ask)
    tuning = _present_settings(service, room)
    state = _create(send, say) if tuning is None else _replace(send, tuning, say)
    say(f"Uploaded as {room}: {state['status']}.")
    report_upload(service, state, say, predicts=bool(state.get("zones")))


def report_upload(service: Service, state: Any, say: Say, *, predicts: bool) -> None:
    """Say the room's warnings, and if it `predicts`, first wait for the listeners' contrast."""
    if predicts:
        state = _await_prediction(service, state["name"], state, say)
    for warning in state["warnings"]:
        say(f"warning: {warning}")


def _send(service: Service, room: str, path: Path, ask: Ask | None, **fields: str) -> Any:
    with path.open("rb") as file:
        if ask:
            form = {"files": {"file": (path.name, file)}, "data": fields}
            try:
                return service.request("PUT", f"{room_path(room)}?check_gain=true", **form)
            except RefusedError as error:
                if error.status != HTTPStatus.PRECONDITION_REQUIRED:
                    raise
                _confirm(ask, error.detail)
            file.seek(0)
        return service.upload(room, path.name, file, **fields)


def _confirm(ask: Ask, risk: str) -> None:
    with contextlib.suppress(EOFError):
        if ask(f"Careful: {risk}. Continue? [y/N] ").strip().lower() in ("y", "yes"):
            return
    raise ServiceError(f"{risk}, so the room was left as it was")


def _present_settings(service: Service, room: str) -> Any:
    """None if there is no such room, or the service cannot read it."""
    try:
        return service.request("GET", room_path(room))["settings"]
    except RefusedError as error:
        if error.status == HTTPStatus.NOT_FOUND:
            return None
        raise


def _create(send: _Send, say: Say) -> Any:
    settings = {"optimize_for": "listeners", "follow_gains": True}
    try:
        return send(settings=json.dumps(settings))
    except RefusedError as error:
        unknown = [name for name in settings if f"{name} is unknown" in error.detail]
        if not unknown:
            raise
    if "optimize_for" not in unknown:
        say("This service is too old to follow the loudspeakers' drift, so that stays off.")
        return send(settings=json.dumps({"optimize_for": "listeners"}))
    say("This service is too old to design for listeners, so the room gets its default settings.")
    return send()


def _replace(send: _Send, tuning: dict[str, Any], say: Say) -> Any:
    try:
        state = send(keep_settings="true")
    except RefusedError as error:
        if "'keep_settings' is unknown" not in error.detail:
            raise ServiceError(
                f"{error}\nThe room is as it was. If its settings do not fit this measurement, "
                "`zonelock upload` replaces both."
            ) from error
    else:
        say("The room keeps its settings and history.")
        return state
    try:
        state = send(settings=json.dumps(tuning))
        say("The room keeps its settings; this service is too old to keep its history.")
    except RefusedError as error:
        state = send()
        say(f"The room has default settings now ({error.detail}). They were: {json.dumps(tuning)}")
    return state


def _await_prediction(service: Service, room: str, state: Any, say: Say) -> Any:
    def is_pending() -> bool:
        return state["status"] == "designing" or bool(state["assessing"])

    if is_pending():
        say("Predicting what listeners will hear; Ctrl-C skips this.")
    deadline = time.monotonic() + _PREDICTION_SECONDS
    # The upload has succeeded, whatever becomes of this.
    with contextlib.suppress(KeyboardInterrupt, ServiceError):
        while is_pending() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            state = service.request("GET", room_path(room))
    if state["status"] == "failed":
        say(f"The design has failed: {state['error']}")
    elif is_pending():
        say("The dashboard and `zonelock status` will show the contrast for listeners.")
    elif state["listener_contrast_db"] is None:
        say("The contrast for listeners cannot be predicted; that takes 3 points in each zone.")
    else:
        say(f"Contrast for listeners: {state['listener_contrast_db']:.1f} dB.")
    return state
