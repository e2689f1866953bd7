"""The card in which a search is put together: the index, and the form of its kind."""

from PySide6.QtCore import QEvent, QObject, QSize, Qt, Signal
from PySide6.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget

from console.api.client import Body
from console.kinds.forms import QUERY_CAPTIONS, QueryForm
from console.kinds.registry import kind_of
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.basic import (
    Button,
    Label,
    column,
    follow_layout,
    holding,
    row,
    tab_stops,
)
from console.window.widgets.inputs import Choice


class Question(QFrame):
    changed = Signal()
    wanted = Signal()  # a search

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.form: QueryForm | None = None
        self.index = Choice("Index")
        self.options = Button("Options", self._fold, "down", "bare")
        self.run = Button("Search", self.wanted.emit, "query", "primary")
        self.reading = Label(role="caption", wrap=True)
        self.reading.setContentsMargins(QUERY_CAPTIONS + GAP, 0, 0, 0)
        self.reading.hide()
        self.options.hide()
        self._unfolded = False
        self._forms = column()
        caption = Label("Index")
        caption.setFixedWidth(QUERY_CAPTIONS)
        top = row(caption, (self.index, 1), self.options, self.run)
        self._inner = holding(column(top, self._forms, self.reading, margin=(WIDE, PAD)))
        self.setLayout(column(_Fitted(self._inner)))

    def ask_of(self, template: Body) -> QueryForm:
        if self.form:
            self.form.hide()
            self.form.deleteLater()
        self.form = form = kind_of(template).query_form(template)
        form.changed.connect(self.changed)
        form.wanted.connect(self.wanted)
        form.show_options(self._unfolded)
        self.options.setVisible(bool(form.options))
        self._forms.addWidget(form)
        follow_layout(self._inner)
        return form

    @property
    def last_stop(self) -> QWidget:
        """For the Tab key."""
        return tab_stops(self._inner)[-1]

    def say_how_read(self) -> None:
        self.reading.setText(self.form.how_read()[:600] if self.form else "")
        self.reading.setVisible(bool(self.reading.text()))

    def _fold(self) -> None:
        self._unfolded = not self._unfolded
        self.options.relabel("Options", "up" if self._unfolded else "down")
        if self.form:
            self.form.show_options(self._unfolded)


class _Fitted(QScrollArea):
    """As high as what it holds, and scrolls only if it is not given that much."""

    def __init__(self, inner: QWidget) -> None:
        super().__init__()
        self._inner = inner
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setWidget(inner)

    def sizeHint(self) -> QSize:
        height = self._inner.heightForWidth(self.viewport().width())
        return QSize(0, height if height > 0 else self._inner.sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A scroll area watches its widget."""
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().eventFilter(watched, event)
