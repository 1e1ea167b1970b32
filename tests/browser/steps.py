"""What a user does on the page, in the words that the tests share."""

import pytest

expect = pytest.importorskip("playwright.sync_api", reason="run `make test-browser`").expect
expect.set_options(timeout=30_000)


def upload(page, name, data):
    page.locator("#upload [name=room]").fill(name)
    page.get_by_label("Impulse responses").set_input_files(
        {"name": "room.npz", "mimeType": "application/zip", "buffer": data}
    )
    press(page, "Upload")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_tab(page, name):
    page.locator("#tabs").get_by_text(name, exact=True).click()


def preview(page, **settings):
    for name, value in settings.items():
        page.locator(f"#settings [name={name}]").fill(value)
    press(page, "Preview…")


def apply(page):
    press(page, "Apply")
    expect(page.locator("#preview")).to_be_hidden()


def cells(page, table, heading):
    """Those of the row that `heading` names."""
    header = page.get_by_role("rowheader", name=heading, exact=True)
    return page.locator(f"{table} tr").filter(has=header).get_by_role("cell")


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    return started.value


def decibels(value, sign=""):
    return f"{round(value, 1) + 0:{sign}.1f} dB".replace("-", "−").replace("+0.0", "0.0")
