"""Shapes and text as SVG. Styles are attributes, so that none leaks into the page around a diagram."""

from xml.etree.ElementTree import Element, SubElement, tostring

from .lettering import SUBSCRIPT, Text

INK, VECTOR, FAINT = "#1a1a1a", "#0060a0", "#666666"
_SERIF = "'STIX Two Text', Cambria, 'Times New Roman', 'DejaVu Serif', serif"
_SANS = "Helvetica, Arial, 'DejaVu Sans', sans-serif"
Point = tuple[float, float]


def add(parent: Element, tag: str, **attributes: str | float) -> Element:
    spelt = {
        key.rstrip("_").replace("_", "-"): value if isinstance(value, str) else f"{value:g}"
        for key, value in attributes.items()
    }
    return SubElement(parent, tag, spelt)


def colour(is_vector: bool) -> str:
    return VECTOR if is_vector else INK


def line(parent: Element, is_vector: bool, *points: Point) -> None:
    """Draw a line. Those of one group and kind share a path, so that no seam shows where they meet."""
    path = parent.find(f"path[@stroke='{colour(is_vector)}']")
    if path is None:
        stroke = {"stroke": colour(is_vector), "stroke_width": "2.6" if is_vector else "1.2"}
        path = add(parent, "path", d="", fill="none", stroke_linecap="square", **stroke)
    path.attrib["d"] += f"M{_listed(points)}"


def arrow(parent: Element, is_vector: bool, *points: Point) -> None:
    """Draw a line whose last stretch, which is level or upright, ends in a head."""
    (x0, y0), (x, y) = points[-2:]
    dx, dy = (x > x0) - (x < x0), (y > y0) - (y < y0)
    half = 4.8 if is_vector else 3.5
    line(parent, is_vector, *points[:-1], (x - 8 * dx, y - 8 * dy))
    corners = [(x - 10 * dx + side * dy, y - 10 * dy + side * dx) for side in (half, -half)]
    add(parent, "polygon", points=_listed(((x, y), *corners)), fill=colour(is_vector))


def write(parent: Element, text: Text, at: Point, anchor: str = "middle", fill: str = INK) -> None:
    font = _SERIF if text.is_symbol else _SANS
    element = add(parent, "text", x=at[0], y=at[1], text_anchor=anchor, font_size=text.size, font_family=font)
    element.set("fill", fill)
    drop = 0
    for run in text.runs:
        span = add(element, "tspan")
        span.text = run.text
        if step := 3 * run.is_subscript - drop:
            span.set("dy", str(step))
            drop += step
        if run.is_subscript:
            span.set("font-size", f"{SUBSCRIPT * text.size:.1f}")
        if run.is_italic:
            span.set("font-style", "italic")
        if run.is_bold:
            span.set("font-weight", "bold")


def document(content: Element, title: str, corner: Point, size: Point) -> str:
    """Put a drawing on white, which keeps it legible in a dark theme."""
    (x, y), (width, height) = corner, size
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"{x:g} {y:g} {width:g} {height:g}")
    root.attrib |= {"width": f"{width:g}", "height": f"{height:g}", "style": "max-width:100%;height:auto"}
    add(root, "title").text = title
    add(root, "rect", x=x, y=y, width=width, height=height, fill="white")
    root.append(content)
    return tostring(root, encoding="unicode")


def _listed(points: tuple[Point, ...]) -> str:
    return " ".join(f"{x:g},{y:g}" for x, y in points)
