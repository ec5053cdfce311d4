"""Headless Chromium, and what a user sees in it."""

from contextlib import contextmanager

from selenium import webdriver
from selenium.common import TimeoutException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.wait import WebDriverWait

from tests.live import PATIENCE_S

_ARGUMENTS = (
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # offline
)
_TEXTS = """return [...document.querySelectorAll(arguments[0])]
    .filter((element) => element.checkVisibility())
    .map((element) => (element.innerText ?? element.textContent).replace(/\\s+/g, " "))"""


class Page:
    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def open(self, process):
        """At the address that a running command prints."""
        line = process.err.until(lambda line: line.startswith("dashboard at "))
        self.driver.get("about:blank")
        self.errors()
        self.driver.get(line.split()[2])

    def texts(self, selector):
        return self.run(_TEXTS, selector)

    def until(self, selector, text=""):
        """Wait for a visible element that holds the text. Returns the texts of all such."""
        try:
            return WebDriverWait(self.driver, PATIENCE_S, 0.1).until(
                lambda _: [each for each in self.texts(selector) if text in each]
            )
        except TimeoutException:
            raise AssertionError(f"no {selector} with {text!r} in {self.texts('body')}") from None

    def click(self, selector):
        self.driver.find_element("css selector", selector).click()

    def submit(self, **fields):
        """Fills in the open form, and waits until the server has taken it."""
        self.until("dialog h2")
        for name, text in fields.items():
            self.driver.find_element("css selector", f"dialog [name={name}]").send_keys(text)
        self.click("dialog .primary")
        WebDriverWait(self.driver, PATIENCE_S, 0.1).until(
            lambda _: not self.texts("dialog") or self.texts("dialog .bad")
        )
        assert not self.texts("dialog .bad")

    def style(self, selector, name):
        script = "return getComputedStyle(document.querySelector(arguments[0]))[arguments[1]]"
        return self.run(script, selector, name)

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]


@contextmanager
def chromium(program, downloads=None):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    for argument in _ARGUMENTS:
        options.add_argument(argument)
    with webdriver.Chrome(options, Service(program("chromedriver"))) as driver:
        driver.set_window_size(1400, 1000)
        yield Page(driver)
