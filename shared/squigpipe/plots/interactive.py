"""Draw a plot with plotly, as one HTML file that needs no network."""

import html
import math
from typing import Any

import numpy as np

from squigpipe.base.extras import require
from squigpipe.plots import scene
from squigpipe.plots.scene import BASE_COLOURS, GREY, NEAR_BLACK, Panel, Scene

_PIXELS_PER_INCH = 95
_BASE_ROW_PIXELS = 22  # the height of the row of bases above a panel
_TITLE_PIXELS = 34  # the room for a panel's title
_TOP_AXIS_PIXELS = 44  # the room for a second x axis above a panel
_X_AXIS_PIXELS = 50  # the room below a panel for its x axis
_PIXELS_ABOVE_BAR_CHART = 14  # the gap above a bar chart, such as that of the depth
_PLOTLY_CONFIG = {
    "scrollZoom": True,
    "displaylogo": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d"],
    # By default plotly shows a button that uploads the data to its cloud.
    "showSendToCloud": False,
}
# This policy makes the browser refuse any connection that plotly may try. Inline images are
# allowed, because saving the plot as a PNG needs them.
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; connect-src 'none'; form-action 'none'; base-uri 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_PAGE_TEMPLATE = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">'
    '<title>{}</title><link rel="icon" href="data:,"></head><body>{}</body></html>\n'
)
# This script shows a dot for each raw sample when the user zooms in far enough.
_SAMPLE_DOTS_ON_ZOOM_SCRIPT = f"""
const plot = document.getElementById("plot");
plot.on("plotly_relayout", () => {{
  const reads = [], modes = [];
  plot._fullData.forEach((read, number) => {{
    if (read.name !== "read") return;
    const [low, high] = plot._fullLayout[read.xaxis.replace("x", "xaxis")].range;
    const inView = read.x.filter(x => x >= low && x <= high).length;
    const mode = inView <= {scene.MAX_RAW_SAMPLES_WITH_DOTS} ? "lines+markers" : "lines";
    if (mode !== read.mode) {{ reads.push(number); modes.push(mode); }}
  }});
  if (reads.length) Plotly.restyle(plot, {{mode: modes}}, reads);
}});
"""


def _escaped_for_plotly(text: str) -> str:
    """Escape text for plotly, which would interpret HTML tags, entities and %{} templates."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("\n", "<br>")


def _json_numbers(values: Any) -> list[Any]:
    """Return the values as a list, rounded to three decimals, with None for NaN."""
    return [None if math.isnan(x) else x for x in np.round(np.asarray(values, float), 3).tolist()]


class HtmlPage:
    """Builds the HTML page of a plot from plotly's traces (data series) and axes."""

    def __init__(self, size: tuple[float, float] | None = None) -> None:
        """Load plotly. Without a `size` in inches, the plot is as wide as the browser's window."""
        self._size = size
        self._plotly = require("plotly.io", "HTML output")
        self._data: list[dict[str, Any]] = []
        self._layout: dict[str, Any] = {"shapes": [], "annotations": []}
        self._in_legend: set[str] = set()
        self._y_axis_by_title: dict[str, str] = {}  # the first y axis that had each title
        self._current_axes: dict[str, str] = {}  # the x and y axis that new data is drawn on

    def html(self, picture: Scene) -> bytes:
        """Return the whole HTML page for the plot."""
        # A panel with a bar chart below it has no x labels, so it needs only a small gap.
        below = [
            _PIXELS_ABOVE_BAR_CHART if x.bars else _X_AXIS_PIXELS for x in picture.panels[1:]
        ] + [_X_AXIS_PIXELS]
        sizes = [
            self._pixels_above(panel) + panel.height * _PIXELS_PER_INCH + room
            for panel, room in zip(picture.panels, below, strict=True)
        ]
        top = total = sum(sizes)
        for number, (panel, size) in enumerate(zip(picture.panels, sizes, strict=True)):
            upper = top - self._pixels_above(panel)
            lower = top - size + below[number]
            domain = lower / total, upper / total
            self._add_panel(panel, number, domain, _BASE_ROW_PIXELS / total, picture)
            if below[number] == _PIXELS_ABOVE_BAR_CHART:
                axis = self._layout[f"xaxis{2 * number + 1 if number else ''}"]
                axis |= {"title": {"text": ""}, "showticklabels": False}
            top -= size
        self._layout |= {
            "title": {
                "text": _escaped_for_plotly(
                    "\n".join(filter(None, (picture.title, picture.notice)))
                )
            },
            "height": total + 130,
            "margin": {"t": 60, "b": 70, "l": 90, "r": 30},
            "dragmode": "pan",
            "hovermode": "closest",
            "barmode": "overlay",
            "plot_bgcolor": "white",
            "legend": {"orientation": "h", "y": 0, "yanchor": "top"},
        }
        self._layout["legend"]["title"] = {"text": _escaped_for_plotly(picture.key), "side": "top"}
        if self._size:
            width, height = (round(x * _PIXELS_PER_INCH) for x in self._size)
            self._layout |= {"width": width, "height": height}
        body = self._plotly.to_html(
            {"data": self._data, "layout": self._layout},
            validate=False,
            full_html=False,
            include_plotlyjs=True,
            div_id="plot",
            post_script=_SAMPLE_DOTS_ON_ZOOM_SCRIPT,
            config=_PLOTLY_CONFIG,
        )
        return _PAGE_TEMPLATE.format(
            html.escape(picture.title or picture.panels[0].title), body
        ).encode()

    @staticmethod
    def _pixels_above(panel: Panel) -> int:
        """Return the pixels needed above the panel for its bases, title and top axis."""
        pixels = 0
        if panel.bases:
            pixels += _BASE_ROW_PIXELS
        if panel.title:
            pixels += _TITLE_PIXELS
        if panel.top_axis:
            pixels += _TOP_AXIS_PIXELS
        return pixels

    def _add_plotly_trace(self, label: str = "", **trace: Any) -> None:
        """Add a plotly trace. Traces with the same label share one entry in the legend."""
        legend: dict[str, Any] = {"name": _escaped_for_plotly(label), "legendgroup": label}
        legend["showlegend"] = label not in self._in_legend
        self._in_legend.add(label)
        defaults: dict[str, Any] = {"type": "scatter", "hoverinfo": "skip"}
        defaults |= legend if label else {"showlegend": False}
        self._data.append(defaults | self._current_axes | trace)

    def _add_panel(
        self,
        panel: Panel,
        number: int,
        domain: tuple[float, float],
        base_row_height: float,
        picture: Scene,
    ) -> None:
        # Each panel has two plotly axis numbers. The second is for its bases and its top axis.
        main = str(2 * number + 1 if number else "")
        second = str(2 * number + 2)
        x_axis = {
            "anchor": f"y{main}",
            "range": panel.limits,
            "showgrid": False,
            "zeroline": False,
            "title": {"text": _escaped_for_plotly(panel.x_axis.title), "standoff": 4},
            "tickformat": ",d",
            "ticks": "outside",
        }
        if picture.shares_x and number:
            x_axis["matches"] = "x"
        elif not picture.shares_x:
            x_axis |= {"tickvals": panel.x_axis.coordinates, "ticktext": panel.x_axis.labels}
        y_axis: dict[str, Any] = {
            "domain": domain,
            "title": {"text": _escaped_for_plotly(panel.y_title)},
            "anchor": f"x{main}",
        }
        y_axis |= {"showgrid": False, "zeroline": False, "fixedrange": True}
        if limits := picture.y_limits(panel):
            y_axis["range"] = _json_numbers(limits)
        shared_y_axis = self._y_axis_by_title.setdefault(panel.y_title, f"y{main}")
        if picture.shares_x and not panel.rows and shared_y_axis != f"y{main}":
            y_axis["matches"] = shared_y_axis
        if panel.rows:
            y_axis |= {
                "tickvals": panel.rows.coordinates,
                "ticktext": [*map(_escaped_for_plotly, panel.rows.labels)],
            }
        self._layout |= {f"xaxis{main}": x_axis, f"yaxis{main}": y_axis}
        self._current_axes = {"xaxis": f"x{main}", "yaxis": f"y{main}"}
        self._add_curves_and_strokes(panel)
        self._add_boxes_and_bars(panel)
        self._add_indels_and_highlights(panel, {"xref": f"x{main}", "yref": f"y{main} domain"})
        if panel.title:
            self._layout["annotations"].append(
                {
                    "text": _escaped_for_plotly(panel.title),
                    "xref": "paper",
                    "yref": "paper",
                    "x": 0,
                    "y": domain[1] + base_row_height,
                    "xanchor": "left",
                    "yanchor": "bottom",
                    "showarrow": False,
                    "yshift": 46 if panel.top_axis else 2,
                }
            )
        if panel.bases:
            base_row_axis = {"domain": (domain[1], domain[1] + base_row_height), "range": (0, 1)}
            self._layout[f"yaxis{second}"] = base_row_axis | {"visible": False, "fixedrange": True}
            self._current_axes["yaxis"] = f"y{second}"
            self._add_bases(panel)
        if panel.top_axis:
            self._layout[f"xaxis{second}"] = x_axis | {
                "anchor": f"y{second}",
                "side": "top",
                "matches": f"x{main}",
                "overlaying": f"x{main}",
                "tickvals": panel.top_axis.coordinates,
                "ticktext": panel.top_axis.labels,
                "title": {"text": _escaped_for_plotly(panel.top_axis.title), "standoff": 2},
            }
            # plotly hides an axis that has no trace, so give the top axis an empty one.
            self._add_plotly_trace(x=[None], y=[None], xaxis=f"x{second}")

    def _add_bases(self, panel: Panel) -> None:
        starts, ends, sequence, _ = zip(*panel.bases, strict=True)
        self._add_plotly_trace(
            type="bar",
            x=starts,
            offset=0,
            width=_json_numbers(np.subtract(ends, starts)),
            y=[1] * len(starts),
            text=[*map(_escaped_for_plotly, sequence)],
            textposition="inside",
            textangle=0,
            insidetextanchor="middle",
            insidetextfont={"color": [*map(scene.text_colour_on, sequence)], "family": "monospace"},
            marker={
                "color": [BASE_COLOURS.get(base, GREY) for base in sequence],
                "line": {"color": "white", "width": 0.5},
            },
        )

    def _add_curves_and_strokes(self, panel: Panel) -> None:
        for curve in panel.curves:
            labels = [f"{x:,}" if x >= 0 else "none (inserted)" for x in curve.positions.tolist()]
            self._add_plotly_trace(
                name="read",
                x=_json_numbers(curve.xs),
                y=_json_numbers(curve.ys),
                opacity=curve.opacity,
                mode="lines+markers" if panel.shows_sample_dots else "lines",
                marker={"size": 3.5},
                line={"color": curve.colour, "width": 1},
                hoverinfo=None,
                text=labels,
                customdata=_json_numbers(curve.levels),
                hovertemplate=f"read {_escaped_for_plotly(curve.read_id)}<br>position %{{text}}"
                "<br>level %{customdata}<extra></extra>",
            )
        for strokes in (x for x in panel.strokes if len(x.ends)):
            xs, ys = map(_json_numbers, strokes.joined())
            line = {"color": strokes.colour, "width": 1.3 * strokes.width}
            line["dash"] = "2px,2px" if strokes.is_dotted else "solid"
            self._add_plotly_trace(strokes.label, x=xs, y=ys, mode="lines", line=line)
        if panel.inserted_points:
            xs, ys = map(_json_numbers, zip(*panel.inserted_points, strict=True))
            marker = {"symbol": "triangle-down", "color": NEAR_BLACK}
            self._add_plotly_trace(scene.INSERTION_LABEL, x=xs, y=ys, mode="markers", marker=marker)

    def _add_boxes_and_bars(self, panel: Panel) -> None:
        for boxes in (x for x in panel.boxes if len(x.coordinates)):
            names = "lowerfence", "q1", "median", "q3", "upperfence"
            statistics = dict(zip(names, map(_json_numbers, boxes.percentiles.T), strict=True))
            self._add_plotly_trace(
                boxes.label,
                type="box",
                x=_json_numbers(boxes.coordinates),
                width=boxes.width,
                line={"color": boxes.colour, "width": 1.2},
                whiskerwidth=0,
                hoverinfo="y",
                **statistics,
            )
        for bars in panel.bars:
            self._add_plotly_trace(
                bars.label,
                type="bar",
                x=_json_numbers(bars.coordinates),
                y=_json_numbers(bars.heights),
                width=bars.width,
                marker={"color": bars.colour, "opacity": bars.opacity},
                hoverinfo=None,
                hovertemplate="position %{x:,.0f}<br>%{y}<extra></extra>",
            )

    def _add_indels_and_highlights(self, panel: Panel, axis_refs: dict[str, str]) -> None:
        def add_shape(label: str, start: float, end: float, **style: Any) -> None:
            legend = {"name": label, "showlegend": label not in self._in_legend}
            self._in_legend.add(label)
            box = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1}
            self._layout["shapes"].append(box | axis_refs | legend | style)

        for x, label in panel.gaps:
            add_shape(
                scene.GAP_LABEL,
                x,
                x,
                type="line",
                line={"color": NEAR_BLACK, "dash": "dash", "width": 1},
            )
            annotation = {"text": f"{label} skipped", "x": x, "y": 1, "textangle": -90}
            anchor = {"xanchor": "right", "yanchor": "top", "showarrow": False}
            self._layout["annotations"].append(annotation | anchor | axis_refs)
        for start, end in panel.inserted_spans:
            add_shape(
                scene.INSERTION_LABEL, start, end, fillcolor=GREY, opacity=0.3, line={"width": 0}
            )
        for span in panel.untested_spans:
            add_shape(
                scene.UNTESTED_LABEL,
                *span,
                fillcolor=scene.UNTESTED_COLOUR,
                layer="below",
                line={"width": 0},
            )
        if panel.marked:
            add_shape(
                panel.marked_label,
                *panel.marked,
                line={"color": scene.SITE_OUTLINE_COLOUR, "width": 1},
            )
