"""The pictures of orbits, of their families and of two-parameter diagrams, read back from their artists."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

import fp_dedalus as fp
from fp_dedalus.plots import orbit_family
from tests.plots.test_pictures import key, line, panel, panels, words

WAVES = fp.Model(coupling=[1], noise=0.15, frequencies=fp.Discrete([-0.5, 0.5]))


def made_up_family():
    """Unstable from a Hopf point at 0.6 back to a fold at 0.5, and then stable up to an infinite period."""
    return fp.OrbitFamily(
        model=WAVES,
        parameter="coupling_1",
        values=np.array([0.59, 0.55, 0.5, 0.55, 0.6]),
        period=np.array([6.0, 7, 8, 20, 100]),
        R_min=np.zeros((5, 1)),
        R_max=np.array([[0.1], [0.2], [0.3], [0.4], [0.5]]),
        unstable=np.array([1, 1, 1, 0, 0]),
        bifurcation=np.array(["", "", "fold", "", ""]),
        errors=np.zeros(5),
        ends=("hopf", "infinite period at a saddle"),
        end_values=np.array([0.6, 0.61]),
        end_errors=np.zeros(2),
        _moments=np.zeros((5, 2, 1), complex),
        _angle=np.zeros(5),
        _solver={},
    )


def drawn(axes, style):
    return [each.get_ydata().tolist() for each in axes.lines if each.get_linestyle() == style]


def test_an_orbit_shows_its_r_and_its_multipliers():
    orbit = fp.orbit(WAVES, initial=fp.WrappedNormal(), tolerance=1e-6)
    figure = fp.plot(orbit)
    t, R = panels(figure)[0].lines[0].get_data()
    assert [t[-1], R.max()] == pytest.approx([9.046712, 0.723975], abs=1e-3)
    assert abs(panel(figure, "Im $Z_{1}$").lines[-1].get_xydata() @ [1, 1j]) == pytest.approx(R)
    multipliers = panel(figure, r"Im $\mu$")
    assert line(multipliers, "stable").get_xydata()[0] == pytest.approx([0.233173, 0], abs=1e-4)
    assert line(multipliers, "trivial").get_xdata() == pytest.approx([1, 1], abs=1e-4)

    unstable = fp.plot(replace(orbit, multipliers=np.array([-3, 0.5 + 0j]), unstable=1))
    assert line(panel(unstable, r"Im $\mu$"), "unstable").get_xdata().tolist() == [-3]
    assert ", unstable" in words(unstable)


def test_a_family_changes_its_dashes_exactly_at_its_fold():
    figure = fp.plot(made_up_family())
    assert drawn(panel(figure, "$R_{1}$"), "--") == [[0, 0, 0], [0.1, 0.2, 0.3]]
    assert drawn(panel(figure, "$R_{1}$"), "-") == [[0, 0, 0], [0.3, 0.4, 0.5]]
    marks = [each.get_xydata().tolist() for each in panel(figure, "period").lines if each.get_marker() != "None"]
    assert marks == [[[0.5, 8]], [[0.61, 100]]]
    assert {"fold of orbits", "infinite period at a saddle", "stable", "unstable"} <= set(key(figure))


def test_branches_show_their_orbits_and_the_kind_of_each_hopf_point():
    states = fp.branch(WAVES, "coupling_1", 0.45, 0.65)
    assert "period" not in words(fp.plot(states))
    (hopf,) = states.bifurcations
    marks = set()
    for criticality in ("supercritical", "subcritical"):
        points = (replace(hopf, criticality=criticality),)
        figure = fp.plot(replace(states, bifurcations=points, orbits=(made_up_family(),)))
        mark = figure.legends[0].get_lines()[key(figure).index(f"{criticality} Hopf")]
        marks.add(mark.get_marker())
    assert len(marks) == 2
    of_orbits = [each for each in panel(figure, "$R_{1}$").lines if each.get_color() == orbit_family.COLOUR]
    assert max(each.get_ydata().max() for each in of_orbits) == 0.5
    assert panel(figure, "period").get_xlim() == (0.45, 0.65)


def test_a_point_of_a_diagram_has_the_shade_of_its_stable_states():
    def square(stable, low, high):
        corners = np.array([[low, low], [high, low], [high, high], [low, high]])
        return fp.Region(stable=stable, outline=corners, inside=corners[0] + 0.1)

    def special(type_, at):
        return fp.SpecialPoint(type=type_, at=np.array(at), R=np.zeros(1), error=0.0)

    edge = np.array([[1.4, 1.4], [1.8, 1.4]])
    diagram = fp.BifurcationDiagram(
        model=WAVES,
        names=("noise", "coupling_1"),
        window=np.array([[1.0, 2], [1, 2]]),
        tolerance=1e-8,
        curves=(fp.BifurcationCurve(type="hopf", kind="incoherent", points=edge, R=np.zeros((2, 1)), error=0.0),),
        special=(special("cusp", [1.4, 1.4]), special("takens-bogdanov", [1.5, 1.4])),
        regions=(square((), 1, 2), square(("synchronous", "synchronous"), 1.4, 1.8)),
        checked=(),
        _work=None,
    )
    figure = fp.plot(diagram)
    assert key(figure) == ["Hopf", "cusp", "Takens–Bogdanov", "no stable state", "2 synchronous"]
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    whole, close = panels(figure)
    shades = [to_rgb(patch.get_facecolor()) for patch in figure.legends[0].get_patches()]
    assert shades[0] != shades[1]
    for point, shade in zip([(1.1, 1.1), (1.7, 1.7)], shades, strict=True):
        x, y = whole.transData.transform(point).astype(int)
        assert pixels[y, x] == pytest.approx(shade, abs=0.01)
    assert "unfinished" not in words(figure)
    assert "unfinished" in words(fp.plot(replace(diagram, regions=(), _work={})))
    assert 1.3 < close.get_xlim()[0] < 1.4 < 1.5 < close.get_xlim()[1] < 1.6
