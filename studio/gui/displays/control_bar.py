"""A view's row of controls, which presentation mode moves to the sidebar."""

from collections.abc import Sequence

from qtpy.QtWidgets import QBoxLayout, QHBoxLayout, QWidget


class ControlBar(QWidget):
    """Groups of controls: side by side in the view, and one above another while they are lent."""

    def __init__(self, groups: Sequence[Sequence[QWidget]], home: QBoxLayout) -> None:
        """The bar goes at the end of `home`."""
        super().__init__()
        self._home = home
        self._place = home.count()
        self.groups = QBoxLayout(QBoxLayout.Direction.LeftToRight, self)
        self.groups.setContentsMargins(0, 0, 0, 0)
        self.groups.setSpacing(3)
        for group in groups:
            row = QHBoxLayout()
            for widget in group:
                row.addWidget(widget)
            self.groups.addLayout(row)
        home.addWidget(self)

    def lend(self, column: QBoxLayout) -> None:
        self.groups.setDirection(QBoxLayout.Direction.TopToBottom)
        column.addWidget(self)

    def bring_home(self) -> None:
        self.groups.setDirection(QBoxLayout.Direction.LeftToRight)
        self._home.insertWidget(self._place, self)
        self.show()
