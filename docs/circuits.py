"""The power stages' circuits, for ``{diagram} circuits.lc()``."""

import schemdraw
from schemdraw import elements

_HEIGHT = 3.6


def lc():
    drawing = _converter()
    _shunt(drawing, [elements.Capacitor().label("$B_c$", loc="bottom")])
    return _grid(drawing)


def lcl():
    drawing = _converter()
    damped = [
        elements.ResistorIEC().label("$R_d$", loc="bottom"),
        elements.Capacitor().label("$B_c$", loc="bottom"),
    ]
    _shunt(drawing, [elements.Arrow().label("$i_c$", loc="bottom"), damped[0], damped[1].label("$v_c$")])
    _series(drawing, "$R_2 + jX_2$", "$i_g$", "$E_{pcc}$")
    return _grid(drawing)


def lossy():
    drawing = _source()
    drawing.add(elements.Line().right(1))
    drawing.add(elements.Dot())
    drawing.push()
    drawing.add(elements.Line().down(1.2))
    drawing.add(elements.ResistorIEC().right(2.4).label("$R_e$", loc="bottom"))
    drawing.add(elements.Line().up(1.2))
    drawing.pop()
    drawing.add(elements.Inductor().right(2.4).label("$jX_e$"))
    drawing.add(elements.Dot())
    _series(drawing, "$R_f + jX_f$", "$i$", "$E$")
    return _grid(drawing)


def _source():
    drawing = schemdraw.Drawing(canvas="matplotlib", show=False)
    drawing.config(lw=1.2, fontsize=13, inches_per_unit=0.42, bgcolor="white", margin=0.3)
    drawing.add(elements.SourceSin().up(_HEIGHT).label("$v$"))
    return drawing


def _converter():
    drawing = _source()
    _series(drawing, "$R_f + jX_f$", "$i$", "$E$")
    return drawing


def _series(drawing, impedance, current, voltage):
    drawing.add(elements.ResistorIEC().right(2.6).label(impedance))
    drawing.add(elements.Arrow().right(0.3).label(current))
    drawing.add(elements.Line().right(0.9))
    drawing.add(elements.Dot().label(voltage))


def _shunt(drawing, parts):
    drawing.push()
    for part in parts:
        drawing.add(part.down(_HEIGHT / len(parts)))
    drawing.add(elements.Dot())
    drawing.pop()


def _grid(drawing):
    drawing.add(elements.ResistorIEC().right(3).label("$Z_g$"))
    drawing.add(elements.SourceSin().down(_HEIGHT).label(r"$V_g\,e^{j\theta_g}$", loc="bottom"))
    drawing.add(elements.Line().tox(0))
    return drawing
