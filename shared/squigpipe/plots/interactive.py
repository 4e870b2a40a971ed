"""A scene as one HTML file that needs no network, by plotly."""

import html
import math
from typing import Any

import numpy as np

from squigpipe.base.extras import require
from squigpipe.plots import scene
from squigpipe.plots.scene import BASE_COLOURS, GREY, INK, Panel, Scene

_PIXELS_PER_INCH = 95
_STRIP, _ABOVE, _BELOW = 22, 34, 50  # pixels: the row of letters, and the room around a panel
_BETWEEN = 14  # pixels above a track
_CONFIG = {
    "scrollZoom": True,
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d"],
    # plotly's own default is a button that uploads the data to its cloud.
    "showSendToCloud": False,
}
# The browser refuses any connection, whatever plotly may try. Saving a PNG needs images.
_POLICY = (
    "default-src 'none'; connect-src 'none'; form-action 'none'; base-uri 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_PAGE = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    '<title>{}</title><link rel="icon" href="data:,"></head><body>{}</body></html>\n'
)
# Shows a dot for each sample whenever few enough of them are in view.
_DOTS = f"""
const plot = document.getElementById("plot");
plot.on("plotly_relayout", () => {{
  const reads = [], modes = [];
  plot._fullData.forEach((read, number) => {{
    if (read.name !== "read") return;
    const [low, high] = plot._fullLayout[read.xaxis.replace("x", "xaxis")].range;
    const inView = read.x.filter(x => x >= low && x <= high).length;
    const mode = inView <= {scene.MAX_SAMPLES_WITH_DOTS} ? "lines+markers" : "lines";
    if (mode !== read.mode) {{ reads.push(number); modes.push(mode); }}
  }});
  if (reads.length) Plotly.restyle(plot, {{mode: modes}}, reads);
}});
"""


def _text(text: str) -> str:
    """plotly reads tags and entities in any text, and fills in whatever stands in %{}."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("\n", "<br>")


def _numbers(values: Any) -> list[Any]:
    return [None if math.isnan(x) else x for x in np.round(np.asarray(values, float), 3).tolist()]


class Page:
    """Gathers the panels' traces and axes."""

    def __init__(self, size: tuple[float, float] | None = None) -> None:
        """Without a `size` in inches, the page is as wide as the window."""
        self._size = size
        self._plotly = require("plotly.io", "HTML output")
        self._data: list[dict[str, Any]] = []
        self._layout: dict[str, Any] = {"shapes": [], "annotations": []}
        self._in_legend: set[str] = set()
        self._first_of_kind: dict[str, str] = {}  # y axes, by their title
        self._axes: dict[str, str] = {}  # those that new traces go to

    def html(self, picture: Scene) -> bytes:
        # A track has no numbers of its own between it and the panel above.
        below = [_BETWEEN if x.bars else _BELOW for x in picture.panels[1:]] + [_BELOW]
        sizes = [
            self._room_above(panel) + panel.height * _PIXELS_PER_INCH + room
            for panel, room in zip(picture.panels, below, strict=True)
        ]
        top = total = sum(sizes)
        for number, (panel, size) in enumerate(zip(picture.panels, sizes, strict=True)):
            upper, lower = top - self._room_above(panel), top - size + below[number]
            self._add_panel(panel, number, (lower / total, upper / total), _STRIP / total, picture)
            if below[number] == _BETWEEN:
                axis = self._layout[f"xaxis{2 * number + 1 if number else ''}"]
                axis |= {"title": {"text": ""}, "showticklabels": False}
            top -= size
        self._layout |= {
            "title": {"text": _text("\n".join(filter(None, (picture.title, picture.notice))))},
            "height": total + 130,
            "margin": {"t": 60, "b": 70, "l": 90, "r": 30},
            "dragmode": "pan",
            "hovermode": "closest",
            "barmode": "overlay",
            "plot_bgcolor": "white",
            "legend": {"orientation": "h", "y": 0, "yanchor": "top"},
        }
        self._layout["legend"]["title"] = {"text": _text(picture.key), "side": "top"}
        if self._size:
            width, height = (round(x * _PIXELS_PER_INCH) for x in self._size)
            self._layout |= {"width": width, "height": height}
        body = self._plotly.to_html(
            {"data": self._data, "layout": self._layout}, validate=False, full_html=False,
            include_plotlyjs=True, div_id="plot", post_script=_DOTS, config=_CONFIG,
        )  # fmt: skip
        return _PAGE.format(html.escape(picture.title or picture.panels[0].title), body).encode()

    @staticmethod
    def _room_above(panel: Panel) -> int:
        return _STRIP * bool(panel.bases) + _ABOVE * bool(panel.title) + 44 * bool(panel.top_axis)

    def _add(self, label: str = "", **trace: Any) -> None:
        """A trace with a label has one entry in the legend, which switches all of its kind."""
        legend: dict[str, Any] = {"name": _text(label), "legendgroup": label}
        legend["showlegend"] = label not in self._in_legend
        self._in_legend.add(label)
        usual = {"type": "scatter", "hoverinfo": "skip"} | (
            legend if label else {"showlegend": False}
        )
        self._data.append(usual | self._axes | trace)

    def _add_panel(
        self, panel: Panel, number: int, domain: tuple[float, float], strip: float, picture: Scene
    ) -> None:
        main, second = str(2 * number + 1 if number else ""), str(2 * number + 2)
        x_axis = {
            "anchor": f"y{main}", "range": panel.limits, "showgrid": False, "zeroline": False,
            "title": {"text": _text(panel.x_axis.title), "standoff": 4}, "tickformat": ",d",
            "ticks": "outside",
        }  # fmt: skip
        if picture.shares_x and number:
            x_axis["matches"] = "x"
        elif not picture.shares_x:
            x_axis |= {"tickvals": panel.x_axis.places, "ticktext": panel.x_axis.labels}
        y_axis: dict[str, Any] = {
            "domain": domain,
            "title": {"text": _text(panel.y_title)},
            "anchor": f"x{main}",
        }
        y_axis |= {"showgrid": False, "zeroline": False, "fixedrange": True}
        if limits := picture.y_limits(panel):
            y_axis["range"] = _numbers(limits)
        first_of_kind = self._first_of_kind.setdefault(panel.y_title, f"y{main}")
        if picture.shares_x and not panel.rows and first_of_kind != f"y{main}":
            y_axis["matches"] = first_of_kind
        if panel.rows:
            y_axis |= {"tickvals": panel.rows.places, "ticktext": [*map(_text, panel.rows.labels)]}
        self._layout |= {f"xaxis{main}": x_axis, f"yaxis{main}": y_axis}
        self._axes = {"xaxis": f"x{main}", "yaxis": f"y{main}"}
        self._add_data(panel)
        self._add_summaries(panel)
        self._add_marks(panel, {"xref": f"x{main}", "yref": f"y{main} domain"})
        if panel.title:
            self._layout["annotations"].append({
                "text": _text(panel.title), "xref": "paper", "yref": "paper", "x": 0,
                "y": domain[1] + strip, "xanchor": "left", "yanchor": "bottom", "showarrow": False,
                "yshift": 46 if panel.top_axis else 2,
            })  # fmt: skip
        if panel.bases:
            strip_axis = {"domain": (domain[1], domain[1] + strip), "range": (0, 1)}
            self._layout[f"yaxis{second}"] = strip_axis | {"visible": False, "fixedrange": True}
            self._axes["yaxis"] = f"y{second}"
            self._add_bases(panel)
        if panel.top_axis:
            self._layout[f"xaxis{second}"] = x_axis | {
                "anchor": f"y{second}", "side": "top", "matches": f"x{main}",
                "overlaying": f"x{main}", "tickvals": panel.top_axis.places,
                "ticktext": panel.top_axis.labels,
                "title": {"text": _text(panel.top_axis.title), "standoff": 2},
            }  # fmt: skip
            self._add(x=[None], y=[None], xaxis=f"x{second}")  # an axis without a trace is hidden

    def _add_bases(self, panel: Panel) -> None:
        starts, ends, sequence, _ = zip(*panel.bases, strict=True)
        self._add(
            type="bar", x=starts, offset=0, width=_numbers(np.subtract(ends, starts)),
            y=[1] * len(starts), text=[*map(_text, sequence)], textposition="inside", textangle=0,
            insidetextanchor="middle",
            insidetextfont={"color": [*map(scene.base_colour, sequence)], "family": "monospace"},
            marker={
                "color": [BASE_COLOURS.get(letter, GREY) for letter in sequence],
                "line": {"color": "white", "width": 0.5},
            },
        )  # fmt: skip

    def _add_data(self, panel: Panel) -> None:
        for curve in panel.curves:
            places = [f"{x:,}" if x >= 0 else "none (inserted)" for x in curve.positions.tolist()]
            self._add(
                name="read", x=_numbers(curve.xs), y=_numbers(curve.ys), opacity=curve.opacity,
                mode="lines+markers" if panel.has_dots else "lines", marker={"size": 3.5},
                line={"color": curve.colour, "width": 1}, hoverinfo=None,
                text=places, customdata=_numbers(curve.levels),
                hovertemplate=f"read {_text(curve.read_id)}<br>position %{{text}}"
                "<br>level %{customdata}<extra></extra>",
            )  # fmt: skip
        for strokes in (x for x in panel.strokes if len(x.ends)):
            xs, ys = map(_numbers, strokes.joined())
            line = {"color": strokes.colour, "width": 1.3 * strokes.width}
            line["dash"] = "2px,2px" if strokes.is_dotted else "solid"
            self._add(strokes.label, x=xs, y=ys, mode="lines", line=line)
        if panel.inserted_points:
            xs, ys = map(_numbers, zip(*panel.inserted_points, strict=True))
            marker = {"symbol": "triangle-down", "color": INK}
            self._add(scene.INSERTION_LABEL, x=xs, y=ys, mode="markers", marker=marker)

    def _add_summaries(self, panel: Panel) -> None:
        for boxes in (x for x in panel.boxes if len(x.places)):
            names = "lowerfence", "q1", "median", "q3", "upperfence"
            figures = dict(zip(names, map(_numbers, boxes.percentiles.T), strict=True))
            self._add(
                boxes.label, type="box", x=_numbers(boxes.places), width=boxes.width,
                line={"color": boxes.colour, "width": 1.2}, whiskerwidth=0, hoverinfo="y",
                **figures,
            )  # fmt: skip
        for bars in panel.bars:
            self._add(
                bars.label, type="bar", x=_numbers(bars.places), y=_numbers(bars.heights),
                width=bars.width, marker={"color": bars.colour, "opacity": bars.opacity},
                hoverinfo=None, hovertemplate="position %{x:,.0f}<br>%{y}<extra></extra>",
            )  # fmt: skip

    def _add_marks(self, panel: Panel, place: dict[str, str]) -> None:
        def shape(label: str, start: float, end: float, **style: Any) -> None:
            legend = {"name": label, "showlegend": label not in self._in_legend}
            self._in_legend.add(label)
            box = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1}
            self._layout["shapes"].append(box | place | legend | style)

        for x, label in panel.gaps:
            shape(
                scene.GAP_LABEL, x, x, type="line", line={"color": INK, "dash": "dash", "width": 1}
            )
            words = {"text": f"{label} skipped", "x": x, "y": 1, "textangle": -90}
            where = {"xanchor": "right", "yanchor": "top", "showarrow": False}
            self._layout["annotations"].append(words | where | place)
        for start, end in panel.inserted_spans:
            shape(scene.INSERTION_LABEL, start, end, fillcolor=GREY, opacity=0.3, line={"width": 0})
        for span in panel.thin_spans:
            shape(scene.THIN_LABEL, *span, fillcolor=scene.THIN, layer="below", line={"width": 0})
        if panel.marked:
            shape(panel.marked_label, *panel.marked, line={"color": scene.MARK, "width": 1})
