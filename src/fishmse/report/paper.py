"""Draws a figure with Matplotlib, for PNG and PDF."""

import io
import math
import textwrap
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.text
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Affine2D, ScaledTranslation
from PIL import Image

from fishmse.report.specs import INK, KOBE, Panel, Sheet, Trace

DPI = 160
MARKERS = "osD^vP*X"
STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a $
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,  # or Matplotlib would measure every label to place it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),  # longer numbers would run into each other
    "axes.unicode_minus": False,
    "pdf.fonttype": 42,
}
STANDARD_FONT: Any = {
    "pdf.use14corefonts": True,
    "font.sans-serif": ["Helvetica"],
    "font.weight": "medium",
}


def draw(sheet: Sheet) -> matplotlib.figure.Figure:
    figure = sheet.figure
    columns = min(figure.columns, len(figure.panels))
    rows = math.ceil(len(figure.panels) / columns)
    lines = textwrap.wrap(figure.caption, 165) + sheet.key
    foot = 0.15 * len(lines) + 0.1
    # In inches. Matplotlib's own layout engines would take longer than all the drawing.
    traces = [trace for panel in figure.panels for trace in panel.traces]
    names = [name for t in traces if np.asarray(t.y).dtype.kind == "U" for name in np.asarray(t.y)]
    width, left = 10 / columns, max(0.65, 0.2 + 0.07 * max(map(len, names), default=0))
    title_lines = max(len(textwrap.wrap(panel.title, 120 // columns)) for panel in figure.panels)
    above, below = 0.12 + 0.15 * title_lines, 0.8 if any(t.kind == "heat" for t in traces) else 0.5
    if not figure.by_view:  # some of these name cases along either axis
        slanted = [name for t in traces if t.kind == "heat" for name in np.asarray(t.x)]
        below = max(below, 0.3 + 0.035 * max(map(len, slanted), default=0))
        left = 0.1 if all(panel.bare for panel in figure.panels) else left + 0.1
    tall, left = 2.3 * figure.height + above + below, min(left, 0.7 * width)
    height = tall * rows + 0.4 + foot
    with matplotlib.rc_context(STYLE):
        canvas = matplotlib.figure.Figure((10, height))
        canvas.suptitle(sheet.title, fontsize=11, y=1 - 0.1 / height)
        legends: list[set[str]] = []
        for number, panel in enumerate(figure.panels):
            row, column = divmod(number, columns)
            corner = (
                (column * width + left) / 10,
                (foot + (rows - row - 1) * tall + below) / height,
            )
            axes = canvas.add_axes(
                (*corner, (width - left - 0.12) / 10, (tall - below - above) / height)
            )
            handles = _panel(axes, panel, 120 // columns)
            if not names and not any(trace.kind == "heat" for trace in traces):
                inner = (width - left - 0.12, tall - below - above)
                axes.xaxis.set_label_coords(0.5, -0.27 / inner[1])
                axes.yaxis.set_label_coords((0.2 - left) / inner[0], 0.5)
            _drop_repeats(axes, figure.panels, number, columns)
            if handles and not any(set(handles) <= earlier for earlier in legends):
                legends.append(set(handles))
                axes.legend(list(handles.values()), list(handles), fontsize=7.5, framealpha=0.8)
        canvas.text(0.01, 0.05 / height, "\n".join(lines), fontsize=8, va="bottom")
    return canvas


def _drop_repeats(axes: Any, panels: list[Panel], number: int, columns: int) -> None:
    """Leaves out the axis of a panel whose neighbour has the same, since text is slow to draw."""
    panel, under = panels[number], panels[number + columns : number + columns + 1]
    if number % columns and (panel.y_range or panel.notes):  # others may have names along it
        before = axes.figure.axes[-2]
        if (before.get_ylabel(), before.get_ylim()) == (panel.y_label, axes.get_ylim()):
            axes.yaxis.set_visible(False)
    if (
        under
        and panel.mp
        and (under[0].x_label, under[0].x_range) == (panel.x_label, panel.x_range)
    ):
        axes.xaxis.set_visible(False)


def _panel(axes: Any, panel: Panel, width: int) -> dict[str, Any]:
    if panel.quadrants:
        spans = {"green": (1, 0), "yellow": (0, 0), "orange": (1, 1), "red": (0, 1)}
        boxes = [
            [(x, y), (1 + 9 * x, y), (1 + 9 * x, 1 + 9 * y), (x, 1 + 9 * y)]
            for x, y in spans.values()
        ]
        shades = [KOBE[name] for name in spans]
        axes.add_collection(PolyCollection(boxes, facecolors=shades, alpha=0.35, lw=0))
    handles = {trace.name: _trace(axes, trace) for trace in panel.traces}
    for draw_line, places in ((axes.axvline, panel.x_lines), (axes.axhline, panel.y_lines)):
        for place in places:
            draw_line(place, color=INK, lw=0.8, ls=":")
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=textwrap.fill(panel.title, width))
    if panel.bare:
        axes.set_axis_off()
    if panel.notes:
        axes.margins(0.1)
    axes.set(
        **{key: span for key, span in (("xlim", panel.x_range), ("ylim", panel.y_range)) if span}
    )
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=5)
    if panel.x_label == "Year":
        axes.xaxis.get_major_locator().set_params(integer=True)
    if (
        panel.traces
        and np.asarray(panel.traces[0].y).dtype.kind == "U"
        and panel.traces[0].kind != "heat"
    ):
        axes.invert_yaxis()
    _place_notes(axes, panel)
    handles.pop("", None)
    return handles


def _place_notes(axes: Any, panel: Panel) -> None:
    """Each goes in the direction that keeps it furthest from the noted points and earlier notes."""
    axes.autoscale_view()
    points = [axes.transData.transform((x, y)) * 72 / axes.figure.dpi for x, y, _ in panel.notes]
    angles, taken = 0.8 + np.arange(12) * np.pi / 6, list(points)
    offsets = 19 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    to_inches = Affine2D().scale(1 / 72)
    for point, (x, y, text) in zip(points, panel.notes, strict=True):
        room = np.linalg.norm((point + offsets)[:, None] - np.array(taken), axis=2).min(axis=1)
        offset = offsets[np.minimum(room, 17).argmax()]
        taken.append(point + offset)
        # An annotation's arrow would take longer to draw than all the points.
        beside = to_inches + axes.figure.dpi_scale_trans + ScaledTranslation(x, y, axes.transData)
        leader = Line2D(*np.outer(offset, [0, 0.6]), color=INK, lw=0.6, transform=beside)
        axes.add_artist(leader).set_clip_on(False)
        axes.text(*offset, text, transform=beside, ha="center", va="center", weight="bold")


def _trace(axes: Any, t: Trace) -> Any:
    style = {"color": t.colour, "alpha": t.opacity}
    if t.kind == "line":
        return axes.plot(t.x, t.y, lw=0.7 * t.size, ls="--" if t.dash else "-", **style)[0]
    if t.kind == "points":
        marker = MARKERS[t.symbol % len(MARKERS)]
        return axes.plot(t.x, t.y, ls="", marker=marker, ms=0.8 * t.size, mew=0, **style)[0]
    if t.kind == "band":
        return axes.fill_between(t.x, t.y, t.top, lw=0, **style)
    if t.kind == "bars":
        return axes.barh(t.y, t.x, **style)
    x, y = np.asarray(t.x), np.asarray(t.y)
    if t.kind == "box":
        axes.vlines(x, y[0], y[4], lw=1, **style)
        axes.bar(x, y[3] - y[1], 0.6, y[1], color=t.colour, alpha=0.5)
        axes.use_sticky_edges = False
        return axes.plot(x, y[2], marker="_", ms=12, mew=2, **style)[0]
    if t.kind == "labels":
        box = {"facecolor": t.colour, "lw": 0, "pad": 2}
        for *place, text in zip(x, y, t.text or (), strict=True):
            axes.text(*place, text, ha="center", va="center", fontsize=7, bbox=box)
        return None
    # Shares stop short of the darkest shade, on which their figures could not be read.
    colours, lowest, highest = ("Oranges", 0, 1.5) if t.shares else ("RdBu", -1, 1)
    image = axes.imshow(t.top, cmap=colours, vmin=lowest, vmax=highest, aspect="auto")
    axes.set_xticks(range(len(x)), x, rotation=30, ha="right")
    axes.set_yticks(range(len(y)), y)
    if not t.shares:
        axes.figure.colorbar(image, ax=axes, label="Correlation")
    for (row, column), value in np.ndenumerate(np.asarray(t.top)) if t.shares else ():
        if np.isfinite(value):
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=7.5)
    return image


def _settle_ticks(axis: Axis) -> None:
    """Or each drawing would place them again, and build one beyond either end."""
    if axis.get_visible() and isinstance(locator := axis.get_major_locator(), MaxNLocator):
        (low, high), places = sorted(axis.get_view_interval()), np.array(locator())
        inside = np.abs(places - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)
        axis.set_major_locator(FixedLocator(places[inside].tolist()))


def _texts(artist: Any) -> Iterator[matplotlib.text.Text]:
    """Those that show. `findobj` would first make the ticks of every hidden axis."""
    if isinstance(artist, matplotlib.text.Text):
        yield artist
    elif isinstance(artist, Axis):
        ticks = (tick.label1 for tick in artist.get_major_ticks())
        yield from (artist.label, artist.offsetText, *ticks)
    else:
        for child in artist.get_children():
            yield from _texts(child) if child.get_visible() else ()


def png_and_pdf(canvas: matplotlib.figure.Figure) -> tuple[bytes, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE), ThreadPoolExecutor(1) as meanwhile:
        canvas.set_dpi(DPI)
        for axis in (axis for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)):
            _settle_ticks(axis)
        pixels = FigureCanvasAgg(canvas)
        pixels.draw()
        image = Image.fromarray(np.asarray(pixels.buffer_rgba())).convert("RGB")
        saving = meanwhile.submit(image.save, png, "png", dpi=(DPI, DPI), compress_level=2)
        # Embedding a font takes longer than drawing, so Helvetica serves if it has the letters.
        texts = list(_texts(canvas))
        letters = "".join(text.get_text() for text in texts)
        usual = letters.encode("cp1252", "ignore").decode("cp1252") == letters
        for text in texts:
            if usual and text.get_fontweight() == "normal":
                text.set_fontweight(STANDARD_FONT["font.weight"])
        with matplotlib.rc_context(STANDARD_FONT if usual else {}):
            canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        saving.result()
    return png.getvalue(), pdf.getvalue()
