"""A legend in a strip above the data, which is laid out again if its Axes become too small.

Outside the Axes a legend would collide with a title, or fall off a figure with no layout engine.
"""

from __future__ import annotations

from collections.abc import Collection

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from .canvas import INK, literal

_MOST_COLUMNS = 9


def legend(ax: Axes, neutral: Collection[str] = ()) -> None:
    """Add the legend, and extend the vertical axis to clear a strip for it.

    The ``neutral`` entries each stand for lines of several colours, and are shown in black.
    """
    handles, names = ax.get_legend_handles_labels()
    if handles:
        ax.add_artist(_Strip(ax, handles, names, neutral))


class _Strip(Artist):
    """Keeps a legend inside its Axes. It is drawn before the data, so it can still move them."""

    zorder = float("-inf")

    def __init__(
        self, ax: Axes, handles: list[Artist], names: list[str], neutral: Collection[str]
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._handles, self._names, self._neutral = ax, handles, names, neutral
        self._data_limits = ax.get_ylim()
        # Fixed now, since the figure may be drawn under other rcParams.
        self._font = FontProperties(size="small")
        self._legend = self._widest_that_fits()
        self._clear_room()

    def draw(self, renderer: RendererBase) -> None:
        ax, old = self._ax, self._legend
        # The caller may have removed or replaced the legend, or chosen the limits.
        if ax.get_legend() is not old or not old.get_visible():
            return
        if old.get_window_extent(renderer).width > ax.bbox.width:
            # The Axes have already listed the old legend among the things to draw.
            old.set_visible(False)
            self._legend = self._widest_that_fits()
            self._legend.draw(renderer)
        if ax.get_ylim() == self._limits and self._needed_share() > self._share:
            self._clear_room()

    def _widest_that_fits(self) -> Legend:
        for columns in range(min(len(self._handles), _MOST_COLUMNS), 0, -1):
            box = self._in_columns(columns)
            if box.get_window_extent().width < 0.95 * self._ax.bbox.width:
                break
        return box

    def _in_columns(self, columns: int) -> Legend:
        # A legend fills its columns first, but is read along its rows.
        order = sorted(range(len(self._handles)), key=lambda place: place % columns)
        box = self._ax.legend(
            [self._handles[place] for place in order],
            [""] * len(order),
            loc="upper center",
            ncols=columns,
            frameon=False,
            prop=self._font,
            borderaxespad=0.2,
            columnspacing=1.2,
            handlelength=1.6,
            handletextpad=0.5,
        )
        # A layout engine would shrink the Axes to make room for a legend that is too wide.
        box.set_in_layout(False)
        for text, handle, place in zip(box.get_texts(), box.legend_handles, order, strict=True):
            literal(text)
            text.set_text(self._names[place].strip())
            if isinstance(handle, Line2D):
                # The dots of a crowded picture are too small to show their colour.
                handle.set_markersize(max(handle.get_markersize(), 4))
                if self._names[place] in self._neutral:
                    handle.set_color(INK)
        return box

    def _needed_share(self) -> float:
        """The share of the Axes' height that the legend takes, up to a limit."""
        return min(self._legend.get_window_extent().height / self._ax.bbox.height + 0.02, 0.7)

    def _clear_room(self) -> None:
        # The margin allows for a layout engine that shrinks the Axes later.
        self._share = min(1.2 * self._needed_share(), 0.7)
        scale = self._ax.yaxis.get_transform()
        bottom, top = scale.transform(self._data_limits)
        ends = scale.inverted().transform([bottom, bottom + (top - bottom) / (1 - self._share)])
        self._limits = self._ax.set_ylim(*ends, auto=None)
