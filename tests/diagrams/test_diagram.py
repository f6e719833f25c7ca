import base64
import dataclasses
import os
import subprocess
import sys

import control
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from svg_reading import Reading

import gfmctrl as gfm
from gfmctrl.diagrams import Sampling
from gfmctrl.diagrams.drawing import Riser, slots
from gfmctrl.diagrams.graph import Signal, Wire
from gfmctrl.engine.tracing.law import Law
from gfmctrl.model.wiring import wire


def assert_true_and_clean(model):
    reading = Reading(model.diagram())
    wired = {
        (a.name, b.name) for a in model.wired for b in model.wired if {*a.output_labels} & {*b.input_labels}
    }
    assert reading.names("block") == sorted(block.name for block in model.wired)
    assert reading.connections() == wired
    assert reading.faults() == []
    return reading


@pytest.mark.parametrize("name", gfm.schemes.__all__)
def test_every_scheme(name):
    assert_true_and_clean(getattr(gfm.schemes, name)())


def test_sums_set_points_and_probes():
    reading = Reading(gfm.schemes.psc_avc_cc().diagram())
    assert reading.names("sum") == ["v"]
    assert reading.setpoints() == {"P_ref", "V_ref"}
    widths = {w.get("data-signal"): float(w.find("path").get("stroke-width")) for w in reading.wires}
    assert {name for name, width in widths.items() if width > 2} == {"v", "i", "E", "i_ref"}
    assert {name for name, width in widths.items() if width < 2} == {"theta", "P", "P_ref", "V_ref"}
    in_use = gfm.schemes.psc_avc_cc(V_g=0.9, i_bias=0.1j)
    assert Reading(in_use.diagram()).setpoints() == {"P_ref", "V_ref", "V_g", "i_bias"}


def test_signals_run_from_left_to_right():
    left = {name: box[0] for (_, name, _), box in Reading(gfm.schemes.droop().diagram()).boxes.items()}
    assert (
        left["Q_filter"]
        < left["reactive_droop"]
        < left["voltage_pi"]
        < left["current_pi"]
        < left["lcl_stage"]
    )


def test_the_boundary_parts_the_controller_from_the_circuit():
    model = gfm.schemes.psc_avc_cc().insert(gfm.current_limiter(1.2), "i_ref").insert(gfm.modulator(), "v")
    model = model.insert(gfm.dc_link(0.01), "m").insert(gfm.lowpass(9000, name="aa"), "E")
    assert_true_and_clean(model)
    reading = assert_true_and_clean(model.sampled(1e-4, delay=2, analogue="aa"))
    assert reading.names("hold") == ["m"]
    assert reading.names("sampler") == ["E_aa", "P", "i", "v_dc"]
    assert {"z⁻² ZOH", "sampled every 100 µs"} <= set(reading.texts())
    hold = reading.boxes["hold", "m", 0]
    beyond = {name for (_, name, _), box in reading.boxes.items() if box[0] > hold[2]}
    assert beyond == {"power_stage", "dc_link", "aa"}


def test_user_blocks_and_systems_on_single_axes():
    @gfm.block(inputs={"E_q": float, "gain": float}, outputs={"i_ref_q": float, "alarm": float})
    def support(E_q, gain=0.0):
        return {}, {"i_ref_q": gain * E_q, "alarm": E_q}

    washout = control.tf([1, 0], [1, 30], inputs="P", outputs="theta", name="washout")
    reading = assert_true_and_clean(gfm.schemes.psc_avc_cc().add(support(), washout))
    assert reading.names("sum") == ["i_ref", "theta", "v"]
    assert {"support", "washout", "gain", "alarm", "Eq", "jiref,q", "θ"} <= set(reading.texts())


class Wired:
    """All of a model that a diagram reads, so that random ones need no equations."""

    def __init__(self, blocks, analogue):
        wiring = wire(blocks)
        self.wired, self.names, self.values = wiring.blocks, wiring.names, wiring.names.setpoints
        self.analogue = analogue

    def diagram(self):
        sampling = Sampling(1e-4, 1, frozenset()) if self.analogue else None
        return gfm.BlockDiagram.of(self, self.analogue, sampling)


KINDS = {"a": float, "theta_long_name": float, "WWW": float, "u": complex, "i_ref": complex, "y": float}
PORTS = st.lists(st.sampled_from([*KINDS, "u_d", "u_q"]), max_size=4, unique=True)


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(st.tuples(PORTS, PORTS.map(lambda names: names[:2])), min_size=1, max_size=6), st.booleans())
def test_random_models(ports, is_sampled):
    blocks = []
    for k, sides in enumerate(ports):
        inputs, outputs = ({name: KINDS.get(name, float) for name in side} for side in sides)
        law = Law(f"b{k}", print, inputs, {}, outputs, probes=tuple(outputs))
        blocks.append(gfm.Block(law.name, tuple(inputs), tuple(outputs), law))
    assume(len(blocks) > 1 or not is_sampled)
    model = Wired(blocks, ["b0"] if is_sampled else [])
    reading = Reading(model.diagram())
    assert reading.faults() == []
    # A tap of one axis is drawn from the whole vector, and so from all of its terms.
    has_vector = any("u" in block.inputs + block.outputs for block in blocks)
    whole = {"u_d": "u", "u_q": "u"} if has_vector else {}
    live = {*model.names.driven, *model.names.setpoints}
    assert reading.connections() == {
        (a.name, b.name)
        for a in blocks
        for b in blocks
        if {whole.get(s, s) for s in a.output_labels} & {whole.get(s, s) for s in b.input_labels if s in live}
    }


def test_wires_that_trade_heights_do_not_merge():
    one, other = (Wire(Signal(name, False), None, ()) for name in "ab")
    placed = slots([Riser(one, [0], [40]), Riser(other, [40], [0])])
    for a in placed:
        assert all(placed[a] < placed[b] for b in placed if a.wire is not b.wire and {*a.left} & {*b.right})


def test_names_stay_text():
    name = '<b>R&D</b> "Überlast" 制御'
    model = gfm.schemes.psc().add(dataclasses.replace(gfm.vff(), name=name))
    reading = Reading(model.diagram())
    assert name in reading.texts() and name in reading.names("block")
    assert reading.root.find(".//b") is None


def test_another_process_draws_the_same():
    code = "import sys, gfmctrl; sys.stdout.buffer.write(gfmctrl.schemes.droop().diagram().svg.encode())"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    drawn = subprocess.run([sys.executable, "-c", code], capture_output=True, env=environment, check=True)
    assert drawn.stdout.decode() == gfm.schemes.droop().diagram().svg


def test_files_notebooks_and_reports(tmp_path):
    model = gfm.schemes.psc()
    diagram = model.diagram()
    diagram.save(tmp_path / "psc.svg")
    assert (tmp_path / "psc.svg").read_text("utf-8") == diagram._repr_svg_()
    with pytest.raises(gfm.FileError, match=r"end its name with \.svg"):
        diagram.save(tmp_path / "psc.png")
    gfm.study(model).report(tmp_path / "report.html")
    assert base64.b64encode(diagram.svg.encode()) in (tmp_path / "report.html").read_bytes()


def test_too_many_blocks_are_refused():
    model = gfm.schemes.psc().add(*(gfm.vff(name=f"vff{k}") for k in range(58)))
    with pytest.raises(gfm.NotApplicableError, match="at most 60 blocks"):
        model.diagram()
