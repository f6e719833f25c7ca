import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from network_cases import with_scan

import gfmctrl as gfm
from gfmctrl import network as nw
from gfmctrl.cli import main
from gfmctrl.simulation.disturbance import disturb
from gfmctrl.studies import network_study

CONVERTER = gfm.schemes.droop(P_ref=0.3)
ISLAND = gfm.Network(
    [
        nw.device("c1", CONVERTER, "A"),
        nw.line("ab", "A", "B", R=0.02, X=0.1),
        nw.device("c2", CONVERTER, "B", rating=0.5),
        nw.load("town", "B", R=1.25, X=0.2),
    ]
)


def test_the_power_flow_of_a_divider():
    parts = [nw.source("grid", "A", math.inf), nw.line("ab", "A", "B", X=0.3), nw.load("town", "B", R=0.4)]
    result = gfm.study(gfm.Network(parts, f1=60))
    flow = result.network.flow
    assert flow.voltage["B"] == pytest.approx(0.4 / (0.4 + 0.3j)) and flow.frequency == {"A": 60, "B": 60}
    assert flow.power == pytest.approx({"grid": 1.6 + 1.2j, "ab": 1.6 + 1.2j, "town": 1.6})
    assert "B (0.8 pu)" in result.reason


def test_an_island():
    result = gfm.study(ISLAND)
    flow = result.network.flow
    f = 50 * (1 - 0.03 * (ISLAND.operating_point()["c1.P"] - 0.3))
    assert flow.frequency["B"] == pytest.approx(f) and f"{f:.5g} Hz" in result.reason
    assert flow.loading["c2"] == pytest.approx(2 * abs(flow.power["c2"]))
    assert str(result).split("\n")[2].startswith("Verdict: stable. ")
    for margins in result.network.margins.values():  # each closes to the whole network
        np.testing.assert_allclose(np.sort(abs(margins.poles)), np.sort(abs(ISLAND.poles())), rtol=1e-6)
    assert result.network.margins.keys() == {"c1", "c2"}


def test_the_converter_that_was_mistuned_is_the_one_to_retune():
    limit = gfm.stability_limit(ISLAND, "c2.k_p", (9, 900))
    mistuned = ISLAND.replace(c2__k_p=1.02 * limit)
    result = gfm.study(mistuned)
    advice = result.network.retuning
    assert (result.verdict, advice.device, advice.verdict) == ("unstable", "c2", "stable")
    assert mistuned.replace(**{advice.parameter: advice.value}).poles().real.max() < 0
    assert result.network.margins == dict.fromkeys(["c1", "c2"], "the network is unstable.")
    assert "retune c2" in result.reason


def test_a_repeated_mode_is_not_blamed_on_one_converter():
    model = gfm.schemes.psc(k_p=60)
    parts = [nw.source("grid", "A", 2, 5), *(nw.device(f"c{k}", model, "A") for k in range(3))]
    result = gfm.study(gfm.Network(parts))
    assert result.network.retuning is None and "repeated" in result.reason


def test_work_is_bounded_and_goes_to_the_critical_device(monkeypatch):
    monkeypatch.setattr(network_study, "_MARGIN_WORK", 1.5 * len(ISLAND.poles()) ** 3)
    result = gfm.study(ISLAND)
    assert result.modes.by_part["c2"][result.modes.critical] > 0.5
    assert result.network.margins["c2"].stable and "minor_loop" in result.network.margins["c1"]


def test_the_disturbance_settles_at_a_heavier_load():
    run, description = disturb(ISLAND)
    heavier = ISLAND.replace(town__R=1.25 / 1.05, town__X=0.2 / 1.05).operating_point()
    assert "town" in description and run["f"][-1] == pytest.approx(heavier["f"], abs=1e-3)
    axes = run.plot()
    assert [ax.get_ylabel() for ax in axes] == ["f (Hz)", "P_bus (pu)", "Q_bus (pu)", "V_abs (pu)"]
    assert [line.get_label() for line in axes[1].lines] == ["c1", "c2"]
    np.testing.assert_array_equal(axes[1].lines[1].get_ydata(), run["c2.P_bus"])
    plt.close(axes[0].figure)
    with pytest.raises(gfm.errors.ParameterError, match="real signal"):
        run.plot("*.V")


def test_the_example_from_the_command_line(tmp_path, capsys):
    case, page = tmp_path / "case.toml", tmp_path / "report.html"
    assert main(["example", "network"]) == 0
    case.write_text(capsys.readouterr().out.replace("points = 9", "points = 2"), "utf-8")
    options = ["--set", "main.closed=0", "--json", "--require-stable", "--report", str(page)]
    assert main(["study", str(case), *options]) == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    flow = result["network"]["flow"]
    assert flow["frequency"]["utility"] == 50 > flow["frequency"]["village"]
    assert flow["power"]["mill"] == pytest.approx([0.1, 0]) and result["ranges"]["stable"] == 4
    assert sum(result["network"]["critical"][0]["by_part"].values()) == pytest.approx(1)
    text = page.read_text("utf-8")
    assert all(words in text for words in ("One-line diagram", "P (kW)", ">100<", "“homes” steps up"))


def test_a_scanned_device():
    point = ISLAND.operating_point()
    scanned = with_scan(ISLAND, "c2", np.geomspace(0.05, 3000, 120))
    result = gfm.study(scanned)
    assert result.network.flow.power["c2"].real == pytest.approx(point["c2.P_bus"])
    assert result.network.margins.keys() == {"c1", "c2"}
    sections = {section.title: section for section in result.sections(for_page=True)}
    assert "cannot be simulated" in sections["Disturbance"].parts[0]
    plt.close(scanned.plot().figure)


def test_a_delay_is_no_control_to_retune():
    delayed = CONVERTER.insert(gfm.delay(150e-6), "v")
    result = gfm.study(gfm.Network([nw.source("grid", "A", 10, 10), nw.device("c1", delayed, "A")]))
    effects = result.modes.effects(result.modes.critical)
    assert abs(effects["c1.T_d"]) > abs(effects[result.network.retuning.parameter])


def test_a_set_point_that_like_devices_ignore_is_named_once():
    model = gfm.schemes.psc_avc_cc(k_i=0)
    parts = [nw.source("grid", "A", 5, 5), nw.device("c1", model, "A"), nw.device("c2", model, "A")]
    assert [loss.setpoint for loss in gfm.study(gfm.Network(parts)).unfollowed] == ["c1.V_ref"]


def test_a_network_is_not_advised_to_sample_since_it_cannot():
    converter = gfm.schemes.droop(R_a=5)  # the current loop crosses at 2.5 kHz, so it bears about 100 µs
    net = gfm.Network([nw.source("grid", "A", scr=5, xr=10), nw.device("c", converter, "A")])
    (message,) = [one.message for one in gfm.study(net).warnings if "has no delay" in one.message]
    assert message.endswith("give the device a delay block on v.")
