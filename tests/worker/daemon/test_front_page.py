"""index.html in a real browser."""

from support.clinic import configure
from upright.store.heartbeat import Heartbeat, put_heartbeat

HOSTILE = "<img src=x onerror=alert(1)>"


def column(page, number):
    return page.locator(f"#recordings tbody tr:visible > :nth-child({number})").all_inner_texts()


def test_the_table_sorts_searches_and_links(clinic, open_page):
    configure(analysis={"valid_day_hours": 15 / 3600})
    for name, share in (("P10-D1", 1), ("P9-D1", 0.05), ("P2 #1 50%-D1", 0.3)):
        clinic.upload(name, upright_share=share)
    clinic.upload("P1-D1", seconds=10, comment="Strap came loose")
    clinic.work()
    page = open_page(clinic.drive / "index.html")
    assert "4 recordings of 4 participants, with 3 valid days." in page.locator(".answer").inner_text()

    page.get_by_role("button", name="Recording").click()
    assert column(page, 2) == ["P1", "P2 #1 50%", "P9", "P10"]
    page.get_by_role("button", name="UpTime").click()
    assert column(page, 2) == ["P9", "P2 #1 50%", "P10", "P1"]
    page.get_by_role("button", name="UpTime").click()
    assert column(page, 2) == ["P10", "P2 #1 50%", "P9", "P1"]
    assert column(page, 5)[::3] == ["100.0%", "–"]

    page.fill("#search", "LOOSE p1")
    assert column(page, 1) == ["P1-D1"]
    assert page.inner_text("#shown") == "1 of 4"
    page.fill("#search", "#1")
    page.get_by_role("link", name="P2 #1 50%-D1").click()
    assert "P2 #1 50%" in page.inner_text("h1")


def test_what_people_type_stays_text(clinic, open_page):
    clinic.upload("=1+1", participant=f"=cmd|{HOSTILE}", comment=f"</q></script>{HOSTILE}")
    (clinic.home / "store" / f"{HOSTILE}.zip").write_bytes(b"damaged")
    put_heartbeat(clinic.store, Heartbeat(station=HOSTILE, written_ms=0, problems=(HOSTILE,)))
    clinic.work(status=1)
    page = open_page(clinic.drive / "index.html")
    assert page.locator("img").count() == 0
    assert page.inner_text("main").count(HOSTILE) == 5
    assert "min ago" in page.inner_text("time")
    (row,) = clinic.daily()
    assert (row["recording_id"], row["participant"]) == ("'=1+1", f"'=cmd|{HOSTILE}")
