"""A certificate's three files, each read by a program that knows nothing of trackdaq."""

import re
import subprocess
from functools import cached_property

from lxml import etree, html

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}


def squeezed(text):
    return " ".join(text.split())


class Forms:
    def __init__(self, folder, pdftotext):
        self.folder, self._pdftotext = folder, pdftotext
        self.page = html.parse(folder / "certificate.html").getroot()
        self.xml = etree.parse(folder / "certificate.xml")

    @cached_property
    def pages(self):
        command = [self._pdftotext, "-raw", self.folder / "certificate.pdf", "-"]
        text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
        return [squeezed(page) for page in text.split("\f")[:-1]]

    @cached_property
    def texts(self):
        words = self.find("//dcc:content/text() | //si:value/text() | //si:expandedMU/*/text()")
        words += self.find("//dcc:uniqueIdentifier/text() | //dcc:reference/text()")
        return {
            "html": squeezed(self.page.body.text_content()),
            "pdf": re.sub(r"Page \d+ of \d+", "", " ".join(self.pages)),
            "xml": squeezed(" ".join(words)),
        }

    def find(self, path):
        return self.xml.xpath(path, namespaces=NAMES)

    def say(self, text):
        """Whether the forms hold this text. All must give the same answer."""
        answers = {name: squeezed(text) in whole for name, whole in self.texts.items()}
        assert len(set(answers.values())) == 1, (text, answers)
        return answers["xml"]

    def quantities(self, name):
        """The value and U of each quantity of this name in the XML."""
        reals = self.find(f"//dcc:quantity[dcc:name/dcc:content = '{name}']/si:real")
        paths = "si:value", ".//si:valueExpandedMU"
        return [[float(real.findtext(p, "nan", NAMES)) for p in paths] for real in reals]
