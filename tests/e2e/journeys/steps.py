"""What a person does in a browser."""

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.e2e.journeys.farms import PASSWORD

_MOST_TABS = 60


class Visitor:
    """Checks each page that it comes to: it fits the screen, and holds none of the `forbidden` words."""

    def __init__(self, page, forbidden):
        self.page = page
        self.forbidden = ("imulated", *forbidden)

    def sign_in(self, name):
        self.page.goto("/")
        self.arrive("Sign in")
        expect(self.page.get_by_label("Name")).to_be_focused()
        self.page.keyboard.type(name)
        self.page.keyboard.press("Tab")
        self.page.keyboard.type(PASSWORD)
        self.press_enter("Kept out of the air")

    def arrive(self, heading):
        expect(self.page.get_by_role("heading", level=1)).to_have_text(heading)
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.page.viewport_size["width"]
        html = self.page.content()
        assert [word for word in self.forbidden if word in html] == []

    def follow(self, name, heading, role="link"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name).first.click()
        self.arrive(heading)

    def submit(self, name, heading):
        self.follow(name, heading, role="button")

    def press_enter(self, heading):
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")
        self.arrive(heading)

    def tab_to(self, target):
        for _ in range(_MOST_TABS):
            self.page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                break
        expect(target).to_be_focused()
        expect(target).to_have_css("outline-style", "solid")

    def download_pdf(self, name):
        """Its text, on one line."""
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).click()
        text = " ".join(page.extract_text() for page in PdfReader(download.value.path()).pages)
        assert [word for word in self.forbidden if word in text] == []
        return " ".join(text.split())

    def reduced_pm(self):
        return self.page.locator('[data-pollutant="pm"] .figure')
