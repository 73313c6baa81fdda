"""A member of staff at the screen, with a real station behind it and no terminal in front."""

from upright.base.paths import station_folder
from upright.settings.file import load_settings
from upright_edge.screen.session import ScreenSession
from upright_edge.station.control import ask

from .processes import wait_for


class Nurse:
    def __init__(self):
        self.session = ScreenSession(lambda request: ask(station_folder(), request), load_settings().station)

    def page(self):
        self.session.look()
        return " ".join(" ".join(line.plain for line in self.session.draw(120, 33)).split())

    def waits_for(self, *phrases):
        try:
            return wait_for(lambda: (page := self.page()) and all(each in page for each in phrases) and page)
        except AssertionError:
            raise AssertionError(f"{phrases} never appeared on: {self.page()}") from None

    def presses(self, *keys):
        self.session.look()
        for key in keys:
            self.session.press(key, self.session.dialog)
        return self.page()

    def scans(self, code):
        return self.presses(*code, "enter")

    def chooses(self, words):
        """Press the key that stands before these words."""
        return self.presses(self.page().partition(f" {words}")[0].split()[-1].lower())

    def signs(self):
        page = self.presses("a", "b", "f10")
        assert self.session.dialog is None, page
        return page

    def opens(self, search):
        self.presses("f9", *search)
        return self.presses("f10")
