"""The Rebuild dialog."""

from PySide6.QtWidgets import QSpinBox, QWidget

from console import formats
from console.client import Body
from console.window.dialogs.job_dialog import JobDialog
from console.window.link import Link
from engine.contract.jobs import Preview
from engine.contract.status import IndexStatus


class RebuildDialog(JobDialog):
    def __init__(self, owner: QWidget, link: Link, index: IndexStatus) -> None:
        meanwhile = (
            f"Generation {index.generation} keeps answering until the new one is swapped in."
            if index.generation
            else "It answers again as soon as the new generation is complete."
        )
        about = f"Reads {index.database}.{index.collection_pattern} from MongoDB. {meanwhile}"
        super().__init__(owner, link, f"Rebuild {index.name}", about, "Rebuild")
        self._index = index
        self.rate = QSpinBox(maximum=10**9, singleStep=1000, suffix=" documents/s")
        self.rate.setSpecialValueText("No limit")
        self.rate.setGroupSeparatorShown(True)
        self.rate.setToolTip("0 for no limit")
        self.rate.setValue(link.status.limits.qps_limit if link.status else 0)
        self.rate.valueChanged.connect(self.options_changed)
        self.add_option("Read at most", self.rate)

    def request(self) -> Body:
        return {
            "type": "rebuild",
            "index": self._index.name,
            "database": self._index.database,
            "qpsLimit": self.rate.value(),
        }

    def describe(self, preview: Preview) -> dict[str, str]:
        needed = (
            f"about {formats.size(preview.bytes)} more until the swap; " if preview.bytes else ""
        )
        return {
            "Documents": f"about {formats.count(preview.documents)}",
            "Time": f"at least {formats.duration(preview.seconds)}"
            if preview.seconds is not None
            else "as fast as MongoDB and this machine allow",
            "Disk": f"{needed}{formats.size(preview.free_bytes)} free",
        }
