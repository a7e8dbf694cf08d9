"""Pick out what the QC page shows."""

from collections.abc import Mapping
from typing import Any

from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.settings.model import Settings


class Exhibitor:
    def __init__(self, finisher: Finisher, settings: Settings) -> None:
        self.finisher = finisher
        self.notes: list[str] = []

    def add(self, finished: Finished) -> None:
        pass

    def page(self, report: Mapping[str, Any]) -> str:
        from seisrecon.report.page import render_page  # matplotlib is slow to import

        return render_page(report, None, self.finisher.work.reader.file_header.text)
